"""One element at a time: from an origin, a pick or another member of an event to its checked values."""

import math
import re
from collections.abc import Sequence

from catalog.formats import fields as f
from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.quakeml import tables
from catalog.formats.quakeml.layout import IN_EXTENSION, Layout, Notes, Texts, Values, flatten, gather
from catalog.formats.records import Pick, Reject
from catalog.formats.xml_stream import Element, local_name

NOTHING: frozenset[str] = frozenset()

_SEISCOMP_ID = re.compile(r"smi:(scs|org\.gfz(-potsdam)?\.de)/|.*[/#](Origin[/#]|NLL\.)\d{14}\.\d")
_PRECISION_S_BY_LENGTH = {len("2015-04-25"): 86400.0, len("2015-04-25T06:11"): 60.0}
_NDK_CATALOG = "Hypocenter catalog: "  # the comment in which ObsPy keeps the agency


def namespace_of(element: Element) -> str:
    tag: str = element.tag
    return tag[: tag.rfind("}") + 1]


def plain_values(layout: Layout, element: Element, namespace: str, notes: Notes) -> Values:
    return checked(layout, element, flatten(element, namespace, NOTHING)[0], notes)


def checked(layout: Layout, element: Element, texts: Texts, notes: Notes) -> Values:
    values = layout.read(texts, notes)
    layout.extend(values, element, notes)
    return values


def required(values: Values, name: str, path: str) -> None:
    if values.get(name) is None:
        raise ValueError(f"{path} is missing")


def settle_station(values: Values) -> None:
    f.code(values.get("station") or "", "stationCode")
    values.setdefault("network", None)


def is_rejected(texts: Texts) -> bool:
    return texts.get("evaluationStatus", "").lower() == "rejected"


def pick(element: Element, namespace: str, notes: Notes) -> Pick:
    texts = flatten(element, namespace, NOTHING)[0]
    is_unused = is_rejected(texts)
    if is_unused:
        del texts["evaluationStatus"]
        notes.fault("picks are marked as rejected, and are stored with weight 0", element.get("publicID", ""))
    values = checked(tables.PICK, element, texts, notes)
    if is_unused:
        values["weight"] = 0.0
    required(values, "time", "time")
    settle_station(values)
    values.setdefault("phase", None)
    return Pick(element.sourceline, **values)


def add_comments(texts: Texts, comments: Sequence[Element], namespace: str) -> None:
    found = [(child.text or "").strip() for comment in comments for child in comment.iterchildren(f"{namespace}text")]
    if any(found):
        texts["comment/text"] = "\n".join(filter(None, found))


def origin_values(layout: Layout, element: Element, texts: Texts, notes: Notes) -> Values:
    values = checked(layout, element, texts, notes)
    time, latitude, longitude = (values.setdefault(name, None) for name in ("time", "latitude", "longitude"))
    values.setdefault("depth_km", None)
    if (latitude is None) != (longitude is None):
        raise ValueError(f"{'latitude' if latitude is None else 'longitude'} is missing")
    if time is None and latitude is None:
        raise ValueError("the origin has neither a time nor a place")
    if values.get("kind", "centroid") not in ("hypocentre", "centroid"):
        raise ValueError(f"kind {values['kind']!r} is neither hypocentre nor centroid")
    if longitude is not None and longitude > 180:
        values["longitude"] = f.longitude(repr(longitude))
    if precision_s := _PRECISION_S_BY_LENGTH.get(len(texts.get("time/value", "").removesuffix("Z"))):
        values["time_precision_s"] = precision_s
    if layout is tables.ORIGIN and "latitude_error_km" in values and _SEISCOMP_ID.match(element.get("publicID", "")):
        _take_errors_as_km(values)
        notes.fault(
            "origins by SeisComP have their latitude and longitude uncertainties read as km, as it writes them",
            f"line {element.sourceline}",
        )
    return values


def _take_errors_as_km(values: Values) -> None:
    for name, km_per_degree in (
        ("latitude_error_km", KM_PER_DEGREE),
        ("longitude_error_km", KM_PER_DEGREE * math.cos(math.radians(values["latitude"] or 0))),
    ):
        if values.get(name):
            values[name] = round(values[name] / km_per_degree, 10)


def take_ndk_agency(values: Values) -> None:
    if "agency" not in values and (comment := values.get("comment") or "").startswith(_NDK_CATALOG):
        values["agency"], _, rest = comment.removeprefix(_NDK_CATALOG).partition("\n")
        values["comment"] = rest or None


def tensor_texts(element: Element, namespace: str) -> Texts:
    """Of the kinds of wave that were used, the one seen at most stations gives the count."""
    own, members = flatten(element, namespace, frozenset(["dataUsed"]))
    if own.get("sourceTimeFunction/type") == "unknown":
        del own["sourceTimeFunction/type"]
    kinds, tag = members.get("dataUsed", ()), f"{namespace}stationCount"
    counts = [(count.text or "").strip() for used in kinds for count in used.iterchildren(tag)]
    if len(kinds) > 1 or any(len(used) > 2 for used in kinds):
        own["dataUsed/details"] = "more than a count"
    if any(counts):
        own["dataUsed/stationCount"] = max(counts, key=lambda count: (len(count), count))
    return {f"momentTensor/{path}": text for path, text in own.items()}


def reject(element: Element, error: ValueError | str, what: str) -> Reject:
    """The text is the element's id and values, since its markup can run over many lines."""
    texts: Texts = {}
    gather(element, namespace_of(element), "", texts)
    attributes = {key.removeprefix(IN_EXTENSION): text for key, text in element.items()}
    said = " ".join(f"{path.removesuffix('/value')}={text}" for path, text in (attributes | texts).items())
    return Reject(element.sourceline or 0, " ".join(f"{local_name(element)} {said}"[:500].split()), str(error), what)
