"""Guards against the one damage that is known to make the HDF5 library loop for ever.

HDF5 keeps text in global heaps, which have no checksum. It goes through a heap by adding each entry's size to
its place, so an entry of no size holds it there, where not even Ctrl-C reaches.
"""

import io
import struct
from typing import Any

HEAP_START = b"GCOL\x01"
#: The heap's own header and each entry's have this form: a number, and after padding a size.
_HEADER = struct.Struct("<H6xQ")


class HeapChecking(io.FileIO):
    """A file for HDF5 to read, which fails rather than hand over a heap that cannot be gone through."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer)
        if bytes(memoryview(buffer)[: len(HEAP_START)]) == HEAP_START:
            self._check_heap(start)
            self.seek(start + count)
        return count

    def _check_heap(self, start: int) -> None:
        place, end = start + _HEADER.size, start + self._header_at(start)[1]
        while place + _HEADER.size <= end:
            number, size = self._header_at(place)
            # Entry 0 is the free space, whose size includes its header. The others are padded to 8 bytes.
            step = _HEADER.size + size + -size % 8 if number else size
            if not 0 < step < 2**63:
                raise ValueError("an entry of its text has no size")
            place += step

    def _header_at(self, place: int) -> tuple[int, int]:
        self.seek(place)
        return _HEADER.unpack(self.read(_HEADER.size))
