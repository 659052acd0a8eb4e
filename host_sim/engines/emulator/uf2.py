"""UF2 files, as the RP2040's boot ROM takes them (datasheet, 2.8.4.2).

A file is a list of 512-byte blocks, each of which carries one 256-byte page of the flash.
"""

import struct
from collections.abc import Mapping

FLASH_START = 0x10000000
FLASH_END = FLASH_START + 2 * 1024 * 1024  # on a Pico
PAGE_BYTES = 256
ERASED_PAGE = b"\xff" * PAGE_BYTES

_SECTOR_BYTES = 4096
_BLOCK = struct.Struct("<8I256s220xI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY, _RP2040 = 0x2000, 0xE48BFF56


def decode(data: bytes) -> dict[int, bytes]:
    """Each page by its address. Raises ValueError unless `data` is a whole UF2 for a Pico."""
    if not data or len(data) % _BLOCK.size:
        raise ValueError("it is not a UF2 file")
    pages = {}
    for first, second, flags, address, size, _, count, family, page, last in _BLOCK.iter_unpack(
        data
    ):
        if (first, second, last) != _MAGIC:
            raise ValueError("it is not a UF2 file")
        if (flags, family, size) != (_HAS_FAMILY, _RP2040, PAGE_BYTES):
            raise ValueError("it is not for an RP2040")
        if address not in range(FLASH_START, FLASH_END, PAGE_BYTES):
            raise ValueError("it does not fit a Pico's flash")
        if count * _BLOCK.size != len(data):
            raise ValueError("it is not whole")
        pages[address] = page
    return pages


def encode(pages: Mapping[int, bytes]) -> bytes:
    """Build a UF2 file from the pages, padding every 4 KB sector that they touch.

    A sector is 16 pages. The boot ROM erases one at every 16th page of the file, whatever its
    address. After a sector with pages missing, it would erase pages just written (erratum
    RP2040-E14).
    """
    sectors = sorted({address - address % _SECTOR_BYTES for address in pages})
    addresses = [at for start in sectors for at in range(start, start + _SECTOR_BYTES, PAGE_BYTES)]
    first, second, last = _MAGIC
    return b"".join(
        _BLOCK.pack(
            *(first, second, _HAS_FAMILY, address, PAGE_BYTES, number, len(addresses), _RP2040),
            *(pages.get(address, ERASED_PAGE), last),
        )
        for number, address in enumerate(addresses)
    )
