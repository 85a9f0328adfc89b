"""How the fields of a record lie in a QuakeML element, and in the extension for those that do not fit.

An element is handled flat, as its texts by path: "time/value", or "waveformID@stationCode" for an attribute.
The extension is an attribute named after the field, in the record's unit. It overrides what the standard
elements say, and stands for None if it is empty.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

from catalog.formats.quakeml import values as v
from catalog.formats.records import Remark
from catalog.formats.xml_stream import Element

EXTENSION = "urn:hypobase:quakeml:1"
IN_EXTENSION = f"{{{EXTENSION}}}"

Texts: TypeAlias = dict[str, str]
Values: TypeAlias = dict[str, Any]
Slots: TypeAlias = Mapping[str, tuple[str, v.Kind]]  # path: (field, kind)

# A bad value of one of these sets its record aside. Any other bad value is left out, and noted.
_ESSENTIAL = {"time", "latitude", "longitude", "depth_km", "magnitude", "amplitude"}
_ESSENTIAL |= {"mrr", "mtt", "mpp", "mrt", "mrp", "mtp", "strike1", "dip1", "rake1", "strike2", "dip2", "rake2"}
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "depth_km": (-10, 1000),
    "magnitude": (-9, 10),
    "dip1": (0, 90),
    "dip2": (0, 90),
    "dc_percent": (0, 100),
}
_CONTAINERS = ("creationInfo", "quality", "originUncertainty", "uncertainty", "momentTensor")
_MOST_KINDS_COUNTED, _MOST_KINDS_LISTED = 1000, 40


@dataclass
class Notes:
    """What the user is told of a whole file."""

    unstored: Counter[str] = field(default_factory=Counter)
    faults: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def leave(self, name: str) -> None:
        is_counted = name in self.unstored or len(self.unstored) < _MOST_KINDS_COUNTED
        self.unstored[name if is_counted else "others"] += 1

    def fault(self, what: str, example: str) -> None:
        self.faults[what] += 1
        self.examples.setdefault(what, example[:200])

    def remarks(self) -> Iterator[Remark]:
        for what, count in self.faults.items():
            yield Remark(0, f"{count:,} {what} (first: {self.examples[what]})")
        if self.unstored:
            kinds = sorted(self.unstored.items(), key=lambda kind: (-kind[1], kind[0]))
            listed = ", ".join(f"{name[:60]} ({count:,})" for name, count in kinds[:_MOST_KINDS_LISTED])
            more = f", and {len(kinds) - _MOST_KINDS_LISTED} more kinds" if len(kinds) > _MOST_KINDS_LISTED else ""
            yield Remark(0, f"these elements are not stored: {listed}{more}")


def flatten(element: Element, namespace: str, repeated: frozenset[str]) -> tuple[Texts, dict[str, list[Element]]]:
    """The element's texts, and its children of the names that may repeat. Foreign names keep their namespace."""
    texts: Texts = {}
    members: dict[str, list[Element]] = {}
    for child in element:
        name = child.tag.removeprefix(namespace)
        if name in repeated:
            members.setdefault(name, []).append(child)
        elif len(child):
            gather(child, namespace, name + "/", texts)
        elif name == "waveformID":
            for key, code in child.items():
                if code := code.strip():
                    texts["waveformID@" + key] = code
        elif (text := child.text) and (text := text.strip()):
            texts[name + " (repeated)" if name in texts else name] = text
    return texts, members


def gather(element: Element, namespace: str, prefix: str, texts: Texts) -> None:
    for child in element:
        path = prefix + child.tag.removeprefix(namespace)
        if len(child):
            gather(child, namespace, path + "/", texts)
        elif (text := child.text) and (text := text.strip()):
            texts[path + " (repeated)" if path in texts else path] = text


class Layout:
    """`slots` are read and written. `fallbacks` are read, in order, for fields that the slots leave unknown.

    `extras` are the fields that only the extension holds. `finish` settles what depends on several values.
    """

    def __init__(
        self,
        name: str,
        slots: Slots,
        fallbacks: Slots | None = None,
        extras: Mapping[str, v.Kind] | None = None,
        finish: Callable[[Values], None] | None = None,
    ) -> None:
        self.name, self.slots, self.fallbacks, self._finish = name, slots, fallbacks or {}, finish
        self._readers = {path: (field, kind.read) for path, (field, kind) in slots.items()}
        self.exact = {field: _exact(kind) for field, kind in slots.values()} | dict(extras or {})
        self._sorted_out = lru_cache(maxsize=64)(self._sort_out)  # a file's elements come in few shapes
        self._ranges = [(field, *_RANGES[field]) for field in self.exact if field in _RANGES]

    def read(self, texts: Texts, notes: Notes) -> Values:
        values: Values = {}
        others = []
        for path, text in texts.items():
            if reader := self._readers.get(path):
                try:
                    if (value := reader[1](text)) is not None:
                        values[reader[0]] = value
                except ValueError as error:
                    self._refuse(reader[0], path, error, notes)
            else:
                others.append(path)
        if others:
            self._read_others(others, texts, values, notes)
        if self._finish:
            self._finish(values)
        return values

    def extend(self, values: Values, element: Element, notes: Notes) -> None:
        """Apply the extension, and check the ranges."""
        for key, text in element.items():
            if key.startswith(IN_EXTENSION) and (name := key.removeprefix(IN_EXTENSION)) in self.exact:
                try:
                    values[name] = self.exact[name].read(text) if text else None
                except ValueError as error:
                    self._refuse(name, name, error, notes)
        for name, low, high in self._ranges:
            if (value := values.get(name)) is not None and not low <= value <= high:
                del values[name]
                self._refuse(name, name, ValueError(f"{value:g} is outside {low} to {high}"), notes)

    def write(self, values: Values) -> Texts:
        texts = {}
        for path, (name, kind) in self.slots.items():
            if (value := values.get(name)) is not None and (text := kind.write(value)) is not None:
                quantity, _, part = path.rpartition("/")
                if part != "uncertainty" or f"{quantity}/value" in texts:
                    texts[path] = text
        return texts

    def remainder(self, values: Values, texts: Texts) -> Texts:
        """The extension's attributes: each field that would not come back from these texts as it is."""
        back = self.read({path: text for path, text in texts.items() if text}, Notes())
        return {
            name: "" if value is None else kind.write(value) or ""
            for name, kind in self.exact.items()
            if (value := values.get(name)) != back.get(name)
        }

    def _read_others(self, paths: list[str], texts: Texts, values: Values, notes: Notes) -> None:
        fallbacks, one_sided, unstored = self._sorted_out(tuple(paths))
        for path in fallbacks:
            name, kind = self.fallbacks[path]
            if name not in values:
                self._take(name, kind, path, texts, values, notes)
            elif values[name] != texts[path]:
                notes.leave(self._left_out(path))
        for path, symmetric in one_sided:
            if symmetric in texts:
                notes.leave(f"{self.name} one-sided uncertainty")
                continue
            name, kind = self.slots[symmetric]
            other_side = values.get(name)
            self._take(name, kind, path, texts, values, notes)
            if other_side is not None:
                values[name] = (values[name] + other_side) / 2
        for name in unstored:
            notes.leave(name)

    def _sort_out(self, paths: tuple[str, ...]) -> tuple[list[str], list[tuple[str, str]], set[str]]:
        """Into fallbacks, lower and upper uncertainties, and the names of what is not stored."""
        one_sided, unstored = [], set()
        for path in paths:
            quantity, _, part = path.rpartition("/")
            if part in ("lowerUncertainty", "upperUncertainty") and f"{quantity}/uncertainty" in self.slots:
                one_sided.append((path, f"{quantity}/uncertainty"))
            elif path not in self.fallbacks and not path.endswith("ncertainty/preferredDescription"):
                unstored.add(self._left_out(path))
        return [path for path in self.fallbacks if path in paths], one_sided, unstored

    def _left_out(self, path: str) -> str:
        """The name under which a text is counted. Where a part of its element is stored, it names the other part."""
        steps = re.sub(r"\{[^}]*\}", "", path).split("/")
        depth = 2 if steps[0] in _CONTAINERS and len(steps) > 1 else 1
        element, head, parts = "/".join(steps[:depth]), steps[depth - 1], steps[depth:]
        if parts and any(each.startswith(f"{element}/") for each in (*self.slots, *self.fallbacks)):
            return f"{self.name} {head} {'uncertainty' if parts[-1].endswith('ncertainty') else parts[-1]}"
        return f"{self.name} {' '.join(steps[:depth]) if head == 'comment' else head}"

    def _take(self, name: str, kind: v.Kind, path: str, texts: Texts, values: Values, notes: Notes) -> None:
        try:
            if (value := kind.read(texts[path])) is not None:
                values[name] = value
        except ValueError as error:
            self._refuse(name, path, error, notes)

    def _refuse(self, name: str, path: str, error: ValueError, notes: Notes) -> None:
        reason = f"{path.removesuffix('/value')}: {error}"
        if name in _ESSENTIAL:
            raise ValueError(reason[:200])
        notes.fault("values that cannot be read are left out", f"{self.name} {reason}")


def _exact(kind: v.Kind) -> v.Kind:
    if kind in (v.COUNT, v.TIME, v.FLAG):
        return kind
    is_number = kind in (v.NUMBER, v.ERROR, v.KM_AS_M, v.KM_AS_DEGREES, v.PERCENT_AS_FRACTION, v.HALF_AS_WHOLE)
    return v.NUMBER if is_number else v.EXACT_TEXT
