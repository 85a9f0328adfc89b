"""Leave out miniSEED records that declare more samples than they hold.

libmseed checks that only for Steim's encodings. For the others it reads on past the record, and so gives other bytes
as samples, or crashes.
"""

import warnings
from pathlib import Path
from typing import Any

_STEP_BYTES = 128  # records start at multiples of the smallest length
_DATA_ONLY_BLOCKETTE, _MOST_BLOCKETTES = 1000, 50
# By the encoding's code in the SEED manual.
_SAMPLE_BYTES = {0: 1, 1: 2, 2: 3, 3: 4, 4: 4, 5: 8, 12: 3, 13: 2, 14: 2, 16: 2, 30: 2, 32: 2}


def without_overfull_records(source: Path | bytes) -> bytes | None:
    """None if it has none. A warning names each record that is left out."""
    import numpy as np

    content = np.frombuffer(source, np.uint8) if isinstance(source, bytes) else np.memmap(source, np.uint8, "r")
    if not (records := _overfull(content)):
        return None
    is_kept = np.ones(len(content), bool)
    for start, size_bytes, count in records:
        is_kept[start : start + size_bytes] = False
        warnings.warn(f"the record at byte {start:,} is corrupt: it cannot hold its {count:,} samples", stacklevel=1)
    if not is_kept.any():
        raise ValueError("each of its records declares more samples than it can hold")
    return bytes(content[is_kept])


def _overfull(content: Any) -> list[tuple[int, int, int]]:
    """The start, length and declared samples of each."""
    import numpy as np

    def byte(places: Any) -> Any:
        return content.take(places, mode="clip").astype(np.int64)

    heads = content[: len(content) // _STEP_BYTES * _STEP_BYTES].reshape(-1, _STEP_BYTES)
    rows = np.flatnonzero(np.isin(heads[:, 6], list(b"DRQM")))
    is_head = np.isin(heads[rows, :6], list(b"0123456789 \0")).all(axis=1) & np.isin(heads[rows, 7], list(b" \0"))
    starts = _STEP_BYTES * rows[is_head]
    # As libmseed decides it.
    year, day = (byte(starts + place) + 256 * byte(starts + place + 1) for place in (20, 22))
    is_little_endian = (year >= 1900) & (year <= 2100) & (day >= 1) & (day <= 366)

    def number(place: Any) -> Any:
        return byte(starts + place + ~is_little_endian) + 256 * byte(starts + place + is_little_endian)

    sample_bytes = np.array([_SAMPLE_BYTES.get(code, 0) for code in range(256)])
    counts, data_starts, blockette = number(30), number(44), number(46)
    found: list[tuple[int, int, int]] = []
    for _ in range(_MOST_BLOCKETTES):
        if not blockette.any():
            break
        sizes_bytes = 1 << byte(starts + blockette + 6).clip(7, 30)
        needed_bytes = counts * sample_bytes[byte(starts + blockette + 4)]
        is_overfull = (blockette > 0) & (number(blockette) == _DATA_ONLY_BLOCKETTE) & (needed_bytes > 0)
        is_overfull &= data_starts + needed_bytes > sizes_bytes
        found += zip(*(each[is_overfull].tolist() for each in (starts, sizes_bytes, counts)), strict=True)
        following = number(blockette + 2)
        blockette = np.where((blockette > 0) & (following > blockette), following, 0)
    return sorted(found)
