"""The comments under an origin line: its marks, moment tensors, fault planes and free text."""

from collections import Counter
from dataclasses import dataclass, field

from catalog.formats import fields as f
from catalog.formats.isf.columns import Line, count, number, size, word
from catalog.formats.records import Mechanism, Reject
from catalog.tensors import Tensor

# In a tensor's order, which is not the line's.
_COMPONENTS_AT = {"MRR": 26, "MTT": 33, "MPP": 40, "MRT": 47, "MPR": 61, "MTP": 54}
# The standard asks for the whole duration, but the ISC passes on the half duration that these publish.
GIVE_HALF_DURATION = ("GCMT", "HRVD")
PLANE_METHODS = {"FM": "from first motions", "BB": "from broadband waveforms"}


@dataclass
class Comments:
    is_prime: bool = False
    is_centroid: bool = False
    words: list[str] = field(default_factory=list)
    mechanisms: list[Mechanism] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)


def inside(text: str) -> str:
    """A comment without its brackets."""
    return text.strip()[1:].removesuffix(")").strip()


def read(lines: list[Line], unstored: Counter[str]) -> Comments:
    found, table = Comments(), ""
    open_place: int | None = None  # the mechanism that a second line adds to
    for line, text in lines:
        content = inside(text)
        keyword = content.split()[0].upper() if content else ""
        if keyword in ("#MOMTENS", "#FAULT_PLANE", "#PRINAX"):
            table, open_place = keyword, None
        elif table and keyword in ("#", "+"):
            try:
                open_place = _add_row(found.mechanisms, open_place, table, line, " (" + content, unstored)
            except ValueError as error:
                found.rejects.append(Reject(line, text, str(error), "mechanisms"))
                open_place = None
        else:
            table = ""
            if keyword == "#PRIME":
                found.is_prime = True
            elif keyword == "#CENTROID":
                found.is_centroid = True
            elif content:
                found.words.append(content)
    return found


def _add_row(
    mechanisms: list[Mechanism], place: int | None, table: str, line: int, text: str, unstored: Counter[str]
) -> int | None:
    if table == "#PRINAX":
        if not mechanisms and text[2] == "#":
            unstored["principal axes with no tensor or plane"] += 1
        return None
    if table == "#MOMTENS":
        if text[3:13].strip():
            mechanisms.append(_tensor(line, text))
            return len(mechanisms) - 1
        if place is not None:
            unstored["errors of moment tensors"] += bool(word(text, 14, 67))
            mechanisms[place] = _with_duration(mechanisms[place], size(text, 78, 86, "Duration"))
        elif "eM0" not in text and word(text, 3, 78):
            raise ValueError("the line has no scale factor, and follows no tensor that is stored")
        return None
    strike, dip, rake = _plane(text)
    if text[2] == "+":
        if place is None:
            raise ValueError("the second plane follows no first plane that is stored")
        mechanisms[place] = mechanisms[place]._replace(strike2=strike, dip2=dip, rake2=rake)
        return None
    method, agency = word(text, 15, 18), word(text, 54, 63)
    # A best double couple restates its author's tensor.
    for place, each in enumerate(mechanisms):
        if method in ("BDC", None) and each.strike1 is None and agency in (each.agency, None):
            mechanisms[place] = each._replace(strike1=strike, dip1=dip, rake1=rake)
            return place
    comment = PLANE_METHODS.get(method or "")
    mechanisms.append(Mechanism(line, None, strike, dip, rake, agency=agency, comment=comment))
    return len(mechanisms) - 1


def _tensor(line: int, text: str) -> Mechanism:
    scale = f.integer(text[3:13].strip(), "scale factor", 0, 30)
    m0 = size(text, 14, 19, "M0")
    given = [number(text, start, start + 6, name) for name, start in _COMPONENTS_AT.items()]
    components = [_scaled(value, scale) for value in given if value is not None]
    if 0 < len(components) < len(given):
        raise ValueError(f"{list(_COMPONENTS_AT)[given.index(None)]} is missing")
    if not (m0 or any(components)):
        raise ValueError("M0 and the tensor are both missing or zero")
    # The two counts are of body and of surface waves, mostly at the same stations.
    counts = [count(text, 68, 72, "NST1"), count(text, 73, 77, "NST2")]
    return Mechanism(
        line,
        Tensor(*components) if any(components) else None,
        m0=_scaled(m0, scale) if m0 else None,
        station_count=max((each for each in counts if each is not None), default=None),
        agency=word(text, 78, 87),
    )


def _scaled(value: float, scale: int) -> float:
    return float(f"{value * 10.0**scale:.10g}")


def _with_duration(mechanism: Mechanism, duration_s: float | None) -> Mechanism:
    if duration_s is None:
        return mechanism
    return mechanism._replace(half_duration_s=duration_s if mechanism.agency in GIVE_HALF_DURATION else duration_s / 2)


def _plane(text: str) -> tuple[float, float, float | None]:
    strike, dip = number(text, 19, 25, "strike", -360, 360), number(text, 26, 31, "dip", 0, 90)
    if strike is None or dip is None:
        raise ValueError(f"{'strike' if strike is None else 'dip'} is missing")
    rake = number(text, 32, 39, "rake", -180, 360)
    return strike % 360, dip, rake - 360 if rake is not None and rake > 180 else rake
