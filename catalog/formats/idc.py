"""Conventions that CSS3.0 and ISF share, as both descend from the data centres of test-ban monitoring."""

import re
from collections import Counter
from collections.abc import Sequence

from catalog.formats.records import Magnitude

NM_PER_M = 1e9

_AMPLITUDE_PHASE = re.compile(r"I?AM\w*|IVM\w*|[PSL]?MAX|MLR", re.IGNORECASE)


def is_amplitude_phase(phase: str | None) -> bool:
    """Whether the name, such as IAML, is of a peak and not of an onset."""
    return phase is not None and _AMPLITUDE_PHASE.fullmatch(phase) is not None


def amplitude_unit(phase: str | None) -> str:
    """Amplitudes are in nm, except that IASPEI's broadband readings, IVmB_BB and IVMs_BB, are in nm/s."""
    return "m/s" if phase and phase.upper().startswith("IVM") else "m"


def from_nm(amplitude_nm: float) -> float:
    return float(f"{amplitude_nm / NM_PER_M:.12g}")


def best_magnitude(magnitudes: Sequence[Magnitude], origin: int | None) -> int | None:
    """Neither format marks one: take the preferred origin's, and among those a moment magnitude or the first."""
    return min(
        range(len(magnitudes)),
        key=lambda place: (
            magnitudes[place].origin != origin,
            not (magnitudes[place].magnitude_type or "").lower().startswith("mw"),
        ),
        default=None,
    )


def listed(counts: Counter[str]) -> str:
    return "; ".join(f"{what}: {count:,}" for what, count in counts.items() if count)
