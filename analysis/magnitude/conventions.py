"""Which stored amplitudes are Wood-Anderson readings, and on what scale."""

import re
from collections.abc import Mapping
from typing import Any

from analysis.magnitude.laws import NM_PER_M, NM_PER_RECORD_MM

_GROUND, _RECORD = {"m": NM_PER_M}, {"m": 1000 * NM_PER_RECORD_MM}
_UNSTATED = (None, "other")
# For each scale, how many nm of ground displacement one of each stored unit is. A scale that names a unit supplies it
# only where the file states none.
SCALES: dict[str, Mapping[Any, float]] = {
    "ground": _GROUND,
    "record": _RECORD,
    "record-pp": {"m": 500 * NM_PER_RECORD_MM},
    "ground-nm": dict.fromkeys(_UNSTATED, 1.0) | _GROUND,
    "record-mm": dict.fromkeys(_UNSTATED, NM_PER_RECORD_MM) | _RECORD,
}
MEASURED_TYPE = "IAML"
# MLv is SeisComP's, and the last two are Hypoinverse's: the Wood-Anderson record, zero to peak and peak to peak.
STANDARD_TYPES = {MEASURED_TYPE: "ground", "AML": "ground", "MLV": "record", "AWA0P": "record", "AWAPP": "record-pp"}

_OF_MB_OR_MS = re.compile(r"\(?I?A?M[BS].*|M?LR", re.IGNORECASE)
_NOT_DISPLACEMENTS = {"s": "a duration", "m/s": "a velocity", "m/(s*s)": "an acceleration"}


def nm_per_unit(amplitude_type: str | None, unit: str | None, scales: Mapping[str, str]) -> float | str:
    """The factor to nm of ground displacement, or why there is none. `scales` is by type, in capitals."""
    if unit in _NOT_DISPLACEMENTS:
        return _NOT_DISPLACEMENTS[unit]
    if amplitude_type is None:
        return "of no type"
    if (scale := scales.get(amplitude_type.upper())) is None:
        if _OF_MB_OR_MS.fullmatch(amplitude_type):
            return "for mb or Ms"
        return f"of type {amplitude_type}, not known as an ML amplitude (see --amplitude-type)"
    if unit not in SCALES[scale]:
        return f"of type {amplitude_type} in {f'the unit {unit!r}' if unit else 'no known unit'} (see --amplitude-type)"
    return SCALES[scale][unit]
