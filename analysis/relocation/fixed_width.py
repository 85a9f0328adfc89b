"""Format columns as printf would, but a column at a time: files of residuals have millions of numbers."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FIELD = re.compile(r"%-?(\d*)(?:\.(\d+))?[dfs]")
_ROWS_PER_BLOCK = 50_000
_UNUSED = 0  # fills the places that a row does not need, and is taken out at the end


def formatted(template: str, *columns: NDArray[Any]) -> Iterator[str]:
    """Yield the rows in blocks. Takes %Nd, %N.Mf of finite numbers, and %-Ns of UTF-8 bytes."""
    parts = _FIELD.split(template)
    literals, widths, decimals = parts[0::3], parts[1::3], parts[2::3]
    for first in range(0, len(columns[0]), _ROWS_PER_BLOCK):
        cells = []
        for column, width, places in zip(columns, widths, decimals, strict=True):
            values = column[first : first + _ROWS_PER_BLOCK]
            least = int(width or 0)
            cells.append(_text(values, least) if values.dtype.kind == "S" else _number(values, least, int(places or 0)))
        block = []
        for literal, cell in zip(literals, [*cells, cells[0][:0]], strict=True):
            block += [np.frombuffer(literal.encode(), np.uint8)[:, None].repeat(cell.shape[1], axis=1), cell]
        yield np.concatenate(block).T.tobytes().replace(bytes([_UNUSED]), b"").decode()


def _text(values: NDArray[np.bytes_], width: int) -> NDArray[np.uint8]:
    """Characters down and rows across, as for `_number`."""
    size = max(width, values.dtype.itemsize)
    cell = values.astype(f"S{size}").view(np.uint8).reshape(-1, size).T.copy()
    cell[:width][cell[:width] == _UNUSED] = ord(" ")
    return cell


def _number(values: NDArray[Any], width: int, decimals: int) -> NDArray[np.uint8]:
    whole = np.rint(values * 10.0**decimals).astype(np.int64) if decimals else values.astype(np.int64)
    rest, unsigned = np.abs(whole), whole >= 0
    digits = max(len(str(rest.max())), decimals + 1)
    cell = np.zeros((max(width, digits + 2), len(values)), np.uint8)
    cell[len(cell) - width :] = ord(" ")
    place = len(cell) - 1
    for digit in range(digits + 1):
        if decimals and digit == decimals:
            cell[place] = ord(".")
            place -= 1
        higher = rest // 10
        shown = (rest > 0) | (digit <= decimals)
        cell[place] = np.where(shown, rest - 10 * higher + ord("0"), np.where(unsigned, cell[place], ord("-")))
        unsigned |= ~shown
        rest = higher
        place -= 1
    return cell
