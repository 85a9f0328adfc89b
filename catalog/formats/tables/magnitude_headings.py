"""The names of magnitude scales, as they stand in headings."""

import re
from collections.abc import Sequence

_SCALES = (
    "ML MLv MLh MLc MLr MLSn MLg Mw Mww Mwc Mwb Mwr Mwp Mwpd mb mbLg mB_BB mb1 mb1mx mbmle mbtmp MPSP MPLP MPV MPVA "
    "Ms Ms_20 Ms_BB Ms_VX Ms1 Ms1mx Ms7 Msz Md Mc Mj Mjma Mfa Muk xM"
)
# By name in lower case, without punctuation.
SCALES = {name.lower().replace("_", ""): name for name in _SCALES.split()} | {
    "momentmagnitude": "Mw",
    "localmagnitude": "ML",
    "richtermagnitude": "ML",
    "richterscale": "ML",
    "richter": "ML",
    "bodywavemagnitude": "mb",
    "surfacewavemagnitude": "Ms",
    "durationmagnitude": "Md",
    "codamagnitude": "Mc",
}
AGENCIES = frozenset(
    {"isc", "usgs", "neic", "gcmt", "hrvd", "emsc", "gfz", "jma", "cenc", "bji", "idc", "mos", "ingv", "afad", "koeri"}
    | {"imd", "ndi", "nsc", "nemrc", "pmd", "wapda", "irsc", "iiees", "noa", "bmkg", "scsn", "ncsn", "slu", "uuss"}
)
# Words that leave a scale's name the heading of a magnitude. Any other word may make it an error or a count.
QUALIFIERS = AGENCIES | {"mag", "magnitude", "value", "pref", "preferred", "final", "mean", "median", "catalog", "cmt"}
QUALIFIERS |= {"eq", "event", "def"}  # the Italian catalog CPTI marks its default values with Def

_SCALE_OF_FAMILY = re.compile(r"[Mm](?:[LlWwBbSs]_?[A-Za-z0-9]{1,2}|[EeHhIiKkMmNnTtVv])")
_STATISTIC = re.compile(r"M._?(?:e|er|sd|n|ns|no|q|df|lo|hi|up)|msl", re.I)
_SIZE = re.compile(r"[1-9][.,]\d+")


def scale_of(key: str, heading: str) -> str:
    """The usual spelling of a known scale. Only the case of its B tells the broadband mB from mb."""
    if key == "mb" and re.search(r"(?<![A-Za-z])m_?B(?![A-Za-z])", heading):
        return "mB"
    converted = re.fullmatch(r"Mw\((?:mB|Mwp)\)", heading)  # SeisComP's names for Mw from other scales
    return heading if converted else SCALES[key]


def scale_in_brackets(heading: str) -> str | None:
    """The name of an unlisted scale, as in Magnitude (MN)."""
    found = re.search(r"[(\[](\w{2,5})[)\]]", heading)
    return found[1] if found and _SCALE_OF_FAMILY.fullmatch(found[1]) else None


def is_unlisted_scale(heading: str, filled: Sequence[str]) -> bool:
    """Whether a heading such as MLa or MN has the form of a scale's name, and stands over magnitudes."""
    if not _SCALE_OF_FAMILY.fullmatch(heading) or (len(heading) > 2 and _STATISTIC.fullmatch(heading)):
        return False
    return 2 * sum(bool(_SIZE.fullmatch(cell)) for cell in filled) > len(filled)
