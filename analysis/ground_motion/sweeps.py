"""The cases of a sweep, and the law of Q that each has."""

import logging
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from analysis.ground_motion.propagation import hidden_band_hz
from analysis.ground_motion.settings import Simulation, all_checked
from analysis.settings import require

_log = logging.getLogger("hypobase")

_SWEPT = ("stress_drop_bar", "kappa_s", "q", "pulsing_percent")

_MOST_CASES = 10_000


def q_settings(law: float | Sequence[float]) -> dict[str, Any]:
    """Q0, then perhaps the exponent, then perhaps the least Q. It replaces a control file's three laws."""
    values = list(law) if isinstance(law, Sequence) else [law]
    require(1 <= len(values) <= 3, "Q is Q0, and perhaps an exponent and a least Q")
    return dict(zip(("q0", "q_exponent", "q_min"), values, strict=False)) | {"q_low": None}


def cases(sweep: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """What each combination of the values changes; without a sweep, one case that changes nothing."""
    for name, values in sweep.items():
        require(name in _SWEPT, f"a sweep is over {', '.join(_SWEPT)}, not {name}")
        require(len(values) > 0, f"the sweep over {name} has no values")
    require(math.prod(map(len, sweep.values())) <= _MOST_CASES, f"a sweep may have {_MOST_CASES:,} cases")
    axes = [[all_checked(q_settings(each) if name == "q" else {name: each}) for each in sweep[name]] for name in sweep]
    return [{name: value for part in parts for name, value in part.items()} for parts in product(*axes)]


def warn_of_hidden_q(cases: Sequence[Simulation]) -> None:
    for case in {(case.q0, case.q_exponent, case.q_min): case for case in cases}.values():
        if hidden_hz := hidden_band_hz(case):
            _log.warning(
                "Qmin %g hides Q(f) = %g f^%g from %.3g to %.3g Hz, where Q is therefore %g. --q %g,%g,0 lifts it.",
                *(case.q_min, case.q0, case.q_exponent, *hidden_hz, case.q_min, case.q0, case.q_exponent),
            )
