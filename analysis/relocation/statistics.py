"""Residual statistics of a relocation, by event, by station and overall."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Integers
from analysis.relocation.iteration import Cluster
from analysis.relocation.weighting import robust_spread_s

_HISTOGRAM_BINS = 81


class Residuals(NamedTuple):
    """How many times of each kind the last iteration used, and their unweighted RMS at the final positions."""

    cc_p_count: int
    cc_s_count: int
    ct_p_count: int
    ct_s_count: int
    cc_rms_s: float | None
    ct_rms_s: float | None


def by_event(cluster: Cluster) -> dict[int, Residuals]:
    """By place in the cluster, for the events that it kept."""
    kept, found = cluster.kept, _grouped(cluster, [cluster.times.event1, cluster.times.event2])
    return {place: residuals for place, residuals in found.items() if kept[place]}


def by_station(cluster: Cluster) -> dict[int, Residuals]:
    return _grouped(cluster, [cluster.times.station])


def histograms(clusters: Sequence[Cluster]) -> dict[str, Any]:
    """Residuals before and after, for `cc` and `ct`, of all times of relocated events with partners that were not lost.

    Times that lost their weight count too, so that dropping them cannot pass for a better fit.
    """
    result = {}
    between_kept = []
    for each in clusters:
        is_lost = np.isin(np.arange(len(each.members)), list(each.lost))
        kept, first, second = each.kept, each.times.event1, each.times.event2
        between_kept.append((kept[first] | kept[second]) & ~is_lost[first] & ~is_lost[second])
    for kind, is_cc in (("cc", True), ("ct", False)):
        rows = [kept & (each.times.is_cc == is_cc) for each, kept in zip(clusters, between_kept, strict=True)]
        before = np.concatenate([each.start_residual_s[own] for each, own in zip(clusters, rows, strict=True)])
        after = np.concatenate([each.residual_s[own] for each, own in zip(clusters, rows, strict=True)])
        if not before.size:
            continue
        reach_s = 4 * max(robust_spread_s(before), robust_spread_s(after))
        edges_s = np.linspace(-reach_s, reach_s, _HISTOGRAM_BINS + 1)
        result[kind] = {"count": before.size, "edges_s": edges_s.tolist()} | {
            stage: {
                "counts": np.histogram(values, _HISTOGRAM_BINS, (-reach_s, reach_s))[0].tolist(),
                "rms_s": float(np.sqrt(np.mean(values**2))),
                "median_absolute_s": float(np.median(np.abs(values))),
            }
            for stage, values in (("before", before), ("after", after))
        }
    return result


def _grouped(cluster: Cluster, groupings: list[Integers]) -> dict[int, Residuals]:
    used = cluster.weight > 0
    column = (2 * ~cluster.times.is_cc + cluster.times.wave)[used]
    cells = np.concatenate([4 * group[used] + column for group in groupings])
    size = 4 * (int(cells.max(initial=0)) // 4 + 1)
    counts = np.bincount(cells, minlength=size).reshape(-1, 4)
    squares = (
        np.bincount(cells, np.tile(cluster.residual_s[used] ** 2, len(groupings)), size).reshape(-1, 2, 2).sum(axis=2)
    )
    rms_s = np.sqrt(squares / np.maximum(counts.reshape(-1, 2, 2).sum(axis=2), 1))
    return {
        group: Residuals(cc_p, cc_s, ct_p, ct_s, cc_rms if cc_p + cc_s else None, ct_rms if ct_p + ct_s else None)
        for group, ((cc_p, cc_s, ct_p, ct_s), (cc_rms, ct_rms)) in enumerate(
            zip(counts.tolist(), rms_s.tolist(), strict=True)
        )
        if cc_p + cc_s + ct_p + ct_s
    }
