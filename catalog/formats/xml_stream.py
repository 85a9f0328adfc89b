"""Read XML one record at a time, in constant memory, and never expand an entity."""

import codecs
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from catalog.errors import InputError
from catalog.formats import limits
from catalog.formats.source import SourceFile

Element: TypeAlias = Any  # lxml's, which has `sourceline`

_CHUNK_BYTES = 1 << 16
# Two patterns, since Debian 12's Python mishandles the possessive repeat that one would need.
_PROLOG = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*", re.DOTALL)
_ROOT = re.compile(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)")


def root_name(file: SourceFile) -> str | None:
    """The name of the outermost element, without its prefix; None if this is not XML."""
    text = _head_text(file)
    prolog = _PROLOG.match(text)
    match = _ROOT.match(text, prolog.end() if prolog else 0)
    return match[1] if match else None


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def elements(file: SourceFile, *names: str) -> Iterator[Element]:
    """Each whole element of these names, in any namespace, in the order in which they end.

    An element is emptied once the next is asked for. Its ancestors keep their attributes and other children.
    """
    from lxml import etree

    # Editors save as UTF-16 or a code page without changing a declaration that says UTF-8.
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["'](?!utf-?(8|16))""", _head_text(file), re.IGNORECASE)
    recode = file.encoding not in (None, "utf-8") and not (declared and file.is_encoding_guessed)
    parser = etree.XMLPullParser(
        ("end",),
        tag=[f"{{*}}{name}" for name in names],
        encoding="utf-8" if recode else None,
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    if re.search(r"<!(DOCTYPE|ENTITY)", re.sub(r"<!--.*?-->", "", _head_text(file), flags=re.DOTALL)):
        raise _has_doctype(file)
    pending_bytes = 0
    try:
        for chunk in _chunks(file, recode):
            parser.feed(chunk)
            pending_bytes += len(chunk)
            for _, element in parser.read_events():
                if pending_bytes and element.getroottree().docinfo.doctype:
                    raise _has_doctype(file)
                pending_bytes = 0
                yield element
                element.clear()
                if (before := element.getprevious()) is not None and before.tag == element.tag:
                    element.getparent().remove(before)
            if pending_bytes > limits.LARGEST_XML_RECORD_BYTES:
                raise InputError(
                    f"{file.path} has more than {limits.LARGEST_XML_RECORD_BYTES // 10**6} MB without the end of "
                    f"one {names[0]}. Check that this is the right file."
                )
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? (use XML_PARSE_HUGE|line \d+, column).*", "", error.msg, flags=re.DOTALL)
        if "depth" in cause:
            cause = f"elements are nested more than {limits.DEEPEST_XML_NESTING} deep"
        raise InputError(f"{file.path}, line {error.lineno}: the XML is damaged: {cause}. Mend it there.") from None
    try:
        parser.close()
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{file.path}, line {error.lineno}: the file is truncated; it ends inside an element. Copy it again."
        ) from None


def _head_text(file: SourceFile) -> str:
    return file.head.decode(file.encoding or "ascii", "replace").lstrip("\ufeff")


def _chunks(file: SourceFile, recode: bool) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(file.encoding or "utf-8")("replace")
    with file.stream() as stream:
        for number, chunk in enumerate(iter(lambda: stream.read(_CHUNK_BYTES), b"")):
            chunk = decoder.decode(chunk).encode() if recode else chunk
            yield chunk if number else chunk.removeprefix(codecs.BOM_UTF8).lstrip(b" \t\r\n")


def _has_doctype(file: SourceFile) -> InputError:
    return InputError(f"{file.path} has a DOCTYPE, and XML entities are not expanded. Remove it and its entities.")
