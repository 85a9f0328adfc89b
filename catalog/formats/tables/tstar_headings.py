"""The headings of t* and of its error, in which an s may be the wave or the seconds."""

import re

_NAME = re.compile(r"(?<![a-z])([ps]?)t[ _-]?([ps]?)[ _^-]?(?:[*\u2217]|star)", re.I)
_ERRORS = {"e", "err", "error", "errors", "unc", "uncertainty", "sigma", "\u03c3", "sd", "se", "std", "stdev", "stderr"}
_UNITS = dict.fromkeys(("sec", "secs", "seconds"), "s") | dict.fromkeys(("ms", "msec", "milliseconds"), "ms")
_IDLE = {"wave", "obs", "observed", "measured", "value", "standard", "in", "of"}


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", _NAME.sub(r" \1 \2 ", heading).lower())


def is_bare_error(heading: str) -> bool:
    """Such as `error` or `err_p`, which do not say of what."""
    found = set(words(heading))
    return not found.isdisjoint(_ERRORS - {"e", "se"}) and found <= {*_ERRORS, *_UNITS, *_IDLE, "p", "s"}


def field_and_unit(heading: str) -> tuple[str, str | None] | None:
    """A lone s after the name is taken for seconds, unless it is a capital among small letters."""
    if not (name := _NAME.search(heading)):
        return None
    found = words(heading)
    if not set(found) <= {*_ERRORS, *_UNITS, *_IDLE, "p", "s"}:
        return None
    unit = next((_UNITS[word] for word in found if word in _UNITS), None)
    leads = "s" in words(heading[: name.end()])
    is_capital = not heading.isupper() and re.search(r"(?<![A-Za-z])S(?![A-Za-z])", heading[name.end() :])
    is_s = "s" in found and (leads or is_capital or unit or found.count("s") > 1 or "wave" in found)
    wave = "p_" if "p" in found else "s_" if is_s else ""
    if found.count("s") > (wave == "s_"):
        unit = unit or "s"
    return f"{wave}tstar{'' if _ERRORS.isdisjoint(found) else '_error'}", unit
