"""VELEST's .mod files: a title, then a block of P layers and one of S layers, each under its count."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from catalog.errors import InputError
from catalog.formats import fields as f
from catalog.formats.models.checks import check_layer, check_tops
from catalog.formats.models.csv_table import RATIO_HINT
from catalog.formats.models.stacking import MOST_LAYERS, Rows
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Layer, Model, Record, Reject, Remark
from catalog.formats.source import SourceFile
from catalog.formats.velest.control import stated_ratio

_SIGNS = ("vel,depth,vdamp", "p-velocity model")


class _Step(NamedTuple):
    top_km: float
    speed_km_s: float
    line: int
    text: str


def recognises(file: SourceFile) -> bool:
    """VELEST's own output has none of the usual remarks, so there the first rows must be layers with a damping."""
    rows = _from_first_count(file.first_lines(12))
    count = _count(rows[0][1]) if rows else None
    if count is None or len(rows) < 2:
        return False
    if any(sign in text.lower() for _, text in rows[:2] for sign in _SIGNS):
        return True
    block = rows[1 : count + 1]
    has_damping = all(sum(map(f.is_number, _fields(text))) == 3 for _, text in block)
    return len(block) > 1 and has_damping and not (found := _steps(block))[1] and found[0][0].top_km <= 0


def read(file: SourceFile, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """A model has one set of layers, so it gets a boundary wherever either block has one."""
    rows = _from_first_count(list(islice(file, MOST_LAYERS)))
    if not rows:
        raise InputError(f"{file.path}, line 2: the number of P layers is missing. Add it, or leave out --format.")
    p_rows, rest = _block(file, rows, "P")
    p_steps, p_rejects = _steps(p_rows)
    if rest:
        s_rows, rest = _block(file, rest, "S")
        s_steps, s_rejects = _steps(s_rows)
    else:
        ratio = options.vp_vs
        if not ratio and (stated := stated_ratio(file)):
            control, ratio = stated
            yield Remark(0, f"the model has no S velocities, so Vs is Vp / {ratio:g}, as {control.path.name} gives")
        if not ratio:
            raise InputError(
                f"{file.path}, line {p_rows[-1][0]}: the model ends without S velocities. "
                f"Add the S block; or {RATIO_HINT}."
            )
        s_steps, s_rejects = [step._replace(speed_km_s=step.speed_km_s / ratio) for step in p_steps], []
    extra = [Reject(line, text, "the line is past the count of S layers", "layers") for line, text in rest]
    if rejects := p_rejects + s_rejects + extra:
        yield from rejects
        return
    layers: list[Layer] = []
    for top_km in sorted({step.top_km for step in p_steps + s_steps}):
        p, s = _step_at(p_steps, top_km), _step_at(s_steps, top_km)
        layer = Layer(top_km, p.speed_km_s, s.speed_km_s)
        try:
            check_layer(layer, layers)
            layers.append(layer)
        except ValueError as error:
            yield Reject(s.line, s.text, f"at {top_km:g} km, {error}", "layers")
    if layers:
        yield Model(layers)


def _fields(text: str) -> list[str]:
    """Without the remark on a count's line, whose commas are not decimal ones."""
    return f.split(text.lower().partition("vel,")[0])


def _count(text: str) -> int | None:
    first, second, *_ = [*_fields(text), "", ""]
    return int(first) if first.isdecimal() and len(first) < 4 and int(first) and not f.is_number(second) else None


def _from_first_count(lines: Rows) -> Rows:
    """The title may be blank, or may start with a number."""
    rows = [(line, text) for line, text in lines if f.split(text) and not text.lstrip().startswith("#")]
    return next((rows[place:] for place in (1, 0) if len(rows) > place and _count(rows[place][1])), [])


def _block(file: SourceFile, rows: Rows, wave: str) -> tuple[Rows, Rows]:
    """The layers under a count, and the rows after them."""
    line, text = rows[0]
    count = _count(text)
    if count is None:
        raise InputError(
            f"{file.path}, line {line}: {text.strip()[:40]!r} is not the number of {wave} layers. "
            "Check the count of the layers above it."
        )
    if len(rows) <= count:
        raise InputError(
            f"{file.path}, line {line}: {count} {wave} layers are announced but {len(rows) - 1} follow, "
            "so the file is truncated. Copy it again, or correct the count."
        )
    return rows[1 : count + 1], rows[count + 1 :]


def _steps(rows: Rows) -> tuple[list[_Step], list[Reject]]:
    steps: list[_Step] = []
    rejects = []
    for line, text in rows:
        speed, top, *_ = [*_fields(text), "", ""]
        try:
            step = _Step(f.number(top, "top (km)", -10, 6371), f.number(speed, "velocity (km/s)", 0.01, 20), line, text)
            check_tops([each.top_km for each in (*steps[-1:], step)])
            steps.append(step)
        except ValueError as error:
            rejects.append(Reject(line, text, str(error), "layers"))
    return steps, rejects


def _step_at(steps: Sequence[_Step], depth_km: float) -> _Step:
    """The first layer also holds above its top."""
    return steps[max(0, bisect_right(steps, depth_km, key=lambda step: step.top_km) - 1)]
