"""The littlefs volume in the last 1408 KB of the Pico's flash."""

from collections.abc import Mapping

from littlefs import LittleFS, UserContext

from host_sim.engines.emulator import uf2

_BLOCK_BYTES = 4096
_BLOCKS = 352
SIZE = _BLOCK_BYTES * _BLOCKS
START = uf2.FLASH_END - SIZE


def _volume(context: UserContext) -> LittleFS:
    """Open the volume with MicroPython 1.25's own parameters.

    MicroPython reformats a volume that has a newer version or wider limits.

    See its ports/rp2/modules/_boot.py, extmod/vfs_lfsx.c and lib/littlefs/lfs2.h.
    """
    return LittleFS(
        context,
        block_size=_BLOCK_BYTES,
        block_count=_BLOCKS,
        read_size=32,
        prog_size=256,
        cache_size=1024,
        name_max=255,
        file_max=2**31 - 1,
        attr_max=1022,
        disk_version=0x0002_0001,
    )


def to_pages(volume: bytes | bytearray) -> dict[int, bytes]:
    """Split the volume into flash pages, including its free blocks.

    Old data left in a free block could be mistaken for a newer copy of a folder.
    """
    size = uf2.PAGE_BYTES
    return {START + at: bytes(volume[at : at + size]) for at in range(0, SIZE, size)}


def from_pages(pages: Mapping[int, bytes]) -> bytes | None:
    """The volume in an image, if it has one. Raises ValueError if other data is in its place."""
    if max(pages) < START:
        return None
    addresses = range(START, uf2.FLASH_END, uf2.PAGE_BYTES)
    volume = b"".join(pages.get(address, uf2.ERASED_PAGE) for address in addresses)
    if not any(volume.startswith(b"littlefs", at + 8) for at in (0, _BLOCK_BYTES)):
        raise ValueError("it reaches into the flash where a plain Pico keeps its files")
    return volume


def format_with(files: Mapping[str, bytes]) -> bytearray:
    context = UserContext(SIZE)
    volume = _volume(context)
    for name, content in files.items():
        volume.makedirs(name.rpartition("/")[0], exist_ok=True)
        with volume.open(name, "wb") as file:
            file.write(content)
    return context.buffer


def files_in(disk: bytes | bytearray) -> dict[str, bytes]:
    volume = _volume(UserContext(buffer=bytearray(disk)))
    files = {}
    for folder, _, names in volume.walk("/"):
        for name in names:
            with volume.open(f"{folder}/{name}", "rb") as file:
                files[f"{folder}/{name}".lstrip("/")] = file.read()
    return files
