"""Write measured times as they come, a block at a time."""

from collections import Counter

import numpy as np

from analysis.correlation.loading import Bulletin
from analysis.correlation.onsets import site_and_phase
from analysis.correlation.peaks import MEASURED, REASONS, Matches
from catalog.provenance.runs import Run

_BLOCK_PAIRS = 2000


class TimeWriter:
    """The counts are whole after `flush`."""

    def __init__(self, run: Run, bulletin: Bulletin) -> None:
        self._run, self._bulletin = run, bulletin
        self._pending: list[tuple[int, int, Matches]] = []
        self.counts = Counter(dict.fromkeys(["pairs", "P", "S", "between unlike channels", "in predicted windows"], 0))
        self.rejected: Counter[str] = Counter()
        self.linked: set[int] = set()

    def add(self, pairs: list[tuple[int, int, Matches]]) -> None:
        self._pending += pairs
        if len(self._pending) >= _BLOCK_PAIRS:
            self.flush()

    def flush(self) -> None:
        if not self._pending:
            return
        firsts, seconds, matches = zip(*self._pending, strict=True)
        self._pending = []
        pair = np.repeat(np.arange(len(matches)), [len(each.outcome) for each in matches])
        tried = Matches._make(map(np.concatenate, zip(*matches, strict=True)))
        self.rejected += Counter({reason: int((tried.outcome == key).sum()) for key, reason in REASONS.items()})
        is_measured = tried.outcome == MEASURED
        if is_measured.any():
            kept, pair = np.unique(pair[is_measured], return_inverse=True)
            pair_ids = self._write_pairs([(firsts[at], seconds[at]) for at in kept])
            self._write_times((pair_ids.start + pair).tolist(), Matches._make(each[is_measured] for each in tried))

    def _write_pairs(self, pairs: list[tuple[int, int]]) -> range:
        starts, writer = self._bulletin.starts, self._run.writer
        pair_ids = writer.reserve_ids("event_pairs", len(pairs))
        writer.copy(
            "event_pairs",
            "pair_id kind origin_id1 origin_id2 origin_time_correction_s",
            (
                (pair_id, "cc", starts[first].origin_id, starts[second].origin_id, 0.0)
                for pair_id, (first, second) in zip(pair_ids, pairs, strict=True)
            ),
        )
        self.counts["pairs"] += len(pairs)
        self.linked.update(*pairs)
        return pair_ids

    def _write_times(self, pair_ids: list[int], times: Matches) -> None:
        places, phases = zip(*map(site_and_phase, times.reading.tolist()), strict=True)
        sites = [self._bulletin.sites[place] for place in places]
        self._run.writer.copy_columns(
            "differential_times",
            {
                "pair_id": pair_ids,
                "network": [site.network for site in sites],
                "station": [site.code for site in sites],
                "phase": phases,
                "dt_s": times.dt_s.tolist(),
                "weight": (times.coefficient**2).tolist(),
                "coefficient": times.coefficient.tolist(),
                "waveform_id1": times.waveform_id1.tolist(),
                "waveform_id2": times.waveform_id2.tolist(),
            },
        )
        self.counts.update(phase[0] for phase in phases)
        self.counts["between unlike channels"] += int(times.is_mixed.sum())
        self.counts["in predicted windows"] += int(times.is_predicted.sum())
