"""What a relocation chose, for its record and for people."""

from typing import Any

import numpy as np

from analysis.relocation.automatic.absolute import common_shift
from analysis.relocation.automatic.solving import Outcome
from analysis.relocation.automatic.tails import OUTLIER_WEIGHT

_TELLING_KM, _TELLING_SQUARES = 1.0, 11.3  # the second is chi-squared at 99 %
_KINDS = ("catalog P times", "catalog S times", "correlation P times", "correlation S times")


def choices(outcome: Outcome) -> dict[str, Any]:
    fit = outcome.fit
    picks, times, kept = fit.picks, fit.times, outcome.cluster.kept
    errors_km = np.sqrt(np.einsum("eii->ei", outcome.covariance[kept]))
    has_errors = fit.settings.bootstrap and kept.any()
    return {
        "neighbours": picks.neighbours.shape[1],
        "picks": {
            name: noise._asdict() | {"pick_s": picks.typical_error_s(wave)}
            for wave, (name, noise) in enumerate(zip("PS", picks.noise, strict=True))
            if (fit.data.picks.wave == wave).any()
        },
        "times": {
            name: {"error_s": float(times.error_s[kind]), "growth_s_km": float(times.growth_s_km[kind])}
            for kind, name in enumerate(_KINDS)
            if (times.kind == kind).any()
        },
        "tails": {
            name: {"freedom": each.freedom, "outliers": int((each.weight <= OUTLIER_WEIGHT).sum())}
            for name, each in (("picks", picks), ("times", times))
            if len(each.weight)
        },
        "damping_km": fit.ties.lengths[1:3].tolist(),
        "iterations": len(outcome.cluster.iterations),
        "has_settled": outcome.has_settled,
        "held_at_ground": int((fit.is_held & kept).sum()),
        "median_errors_km": np.median([np.hypot(*errors_km.T[:2]), errors_km[:, 2]], axis=1).tolist()
        if has_errors
        else None,
    }


def describe(outcome: Outcome) -> str:
    """Each line names the flag that overrides it."""
    found, fit = choices(outcome), outcome.fit
    settings, lines = fit.settings, []
    if found["picks"]:
        within = f" within {settings.max_separation_km:g} km" if settings.max_separation_km else ""
        lines.append(
            f"Pairing: each pick against up to {found['neighbours']} of its name at its station{within} "
            "(--neighbours, --max-separation)."
        )
    for name, noise in found["picks"].items():
        lines.append(
            f"Weights of {name} picks: typical error {1000 * noise['pick_s']:.0f} ms (--{name.lower()}-error); model "
            f"errors of {1000 * noise['path_s']:.0f} ms, alike within {noise['range_km']:.0f} km, and "
            f"{1000 * noise['station_s']:.0f} ms by station."
        )
    for name, noise in found["times"].items():
        flag = " (--cc-error)" if name.startswith("correlation") else ""
        lines.append(
            f"Weights of {name}: error {1000 * noise['error_s']:.1f} ms{flag}, and "
            f"{1000 * noise['growth_s_km']:.1f} ms for each km of separation."
        )
    for name, loss in found["tails"].items():
        lines.append(
            f"Loss for {name}: Student's t with {loss['freedom']:g} degrees of freedom (--tails); "
            f"{loss['outliers']:,} outliers."
        )
    lines.append(
        "Damping: starts may be off by {:.2f} km across and {:.2f} km in depth (--damping).".format(
            *found["damping_km"]
        )
    )
    has_background = not fit.data.is_moved.all()
    frame = (
        "the fixed background" if has_background else "absolute times" if settings.anchor else "the starts' centroid"
    )
    lines.append(f"Held in place by {frame} (--anchor, --background).")
    if not (has_background or settings.anchor) and found["picks"]:
        shift, covariance = common_shift(fit)
        if (
            np.linalg.norm(shift[:3]) > _TELLING_KM
            and shift[:3] @ np.linalg.solve(covariance[:3, :3], shift[:3]) > _TELLING_SQUARES
        ):
            lines.append(
                "  In this model, absolute times put the events {:.1f} km east, {:.1f} km north and {:.1f} km down "
                "from there. If the model is better than the bulletin, use --anchor.".format(*shift)
            )
    lines.append(f"Earth: {'flat' if fit.paths.earth.is_flat else 'curved'} (--earth).")
    if note := fit.paths.earth.note_on_names(fit.paths.branch):
        lines.append(note)
    state = "the events have settled" if outcome.has_settled else "the events have not settled"
    lines.append(f"Stopped after {found['iterations']} iterations: {state} (--iterations).")
    if found["held_at_ground"]:
        lines.append(f"{found['held_at_ground']:,} events are held at the ground (--ground).")
    if found["median_errors_km"]:
        across_m, down_m = (1000 * each for each in found["median_errors_km"])
        lines.append(
            f"Median standard errors: {across_m:.0f} m across and {down_m:.0f} m in depth, from "
            f"{settings.bootstrap} resamplings (--bootstrap)."
        )
    return "\n".join(lines)
