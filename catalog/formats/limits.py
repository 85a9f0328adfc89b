"""How large input may be. Each limit is far above real files; docs/formats.md lists them."""

LONGEST_LINE_CHARACTERS = 1_000_000
# A packed file is refused once it has grown past both of these. Bulletins pack about 10 to 50 times.
MOST_UNPACKED_RATIO = 300
UNPACKED_ALLOWANCE_BYTES = 64_000_000
DEEPEST_XML_NESTING = 256  # libxml2's own limit, as is 10 MB for one piece of text
LARGEST_XML_RECORD_BYTES = 256_000_000  # one event or one station
MOST_XML_RECORD_NODES = 3_000_000  # elements and attributes; each takes over 100 bytes of memory, however short it is
LONGEST_VALUE_CHARACTERS = 100  # of a number, angle or time in a table; patterns would backtrack on more
MOST_TABLE_COLUMNS = 5_000
LARGEST_FILE_FOR_OBSPY_BYTES = 2_000_000_000  # its readers hold a whole file in memory


def most_unpacked_bytes(packed_bytes: int) -> int:
    return max(UNPACKED_ALLOWANCE_BYTES, MOST_UNPACKED_RATIO * packed_bytes)
