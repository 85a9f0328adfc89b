"""Check HDF5's global heaps, which hold the names of a variable's axes and have no checksum.

The library walks a heap by its objects' sizes, and loops until its time is up where a size is lost.
"""

import struct

_SIGNATURE = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")  # an object's number and size; a heap's own header has its size in the same place


def check(content: bytes) -> None:
    """Raises ValueError unless each heap's objects add up to its size."""
    start = content.find(_SIGNATURE)
    while 0 <= start <= len(content) - _HEADER.size:
        end = min(start + _HEADER.unpack_from(content, start)[1], len(content))
        place = start + _HEADER.size
        while place + _HEADER.size <= end:
            number, size_bytes = _HEADER.unpack_from(content, place)
            # Object 0 is the free space, whose size includes its header. The others are padded to 8 bytes.
            step_bytes = _HEADER.size + size_bytes + -size_bytes % 8 if number else size_bytes
            if not 0 < step_bytes <= end - place:
                raise ValueError(f"the HDF5 heap at byte {start:,} is broken")
            place += step_bytes
        start = content.find(_SIGNATURE, start + 1)
