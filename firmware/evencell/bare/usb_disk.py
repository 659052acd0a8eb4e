"""Mounts the PC's files in place of the flash. The PC sends this file as source."""

import binascii
import errno
import gc
import io
import sys

import vfs

_FOLDER, _FILE = 0x4000, 0x8000
_ASK = "\x05"  # printed before and after a file's name, to request it from the PC


class UsbDisk:
    """A file system that the PC serves. The flash stays unmounted, and so safe, until a reset.

    A file comes over USB when it is opened. RAM could not hold all files and the firmware.
    """

    def __init__(self, lengths: dict[str, int]) -> None:
        """`lengths` maps each file's path to its length in base64."""
        self._lengths = lengths
        vfs.umount("/")
        vfs.mount(self, "/")

    def mount(self, _read_only: bool, _make: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        path = path.lstrip("/")
        if path in self._lengths:
            return (_FILE,) + (0,) * 9
        folder = path + "/"
        for name in self._lengths:
            if name.startswith(folder):
                return (_FOLDER,) + (0,) * 9
        raise OSError(errno.ENOENT)

    def open(self, path: str, mode: str) -> io.BytesIO:
        """Fetch a file from the PC. Anything written, such as the record of a fault, is dropped."""
        path = path.lstrip("/")
        if "w" in mode:
            return io.BytesIO()
        if path not in self._lengths:
            raise OSError(errno.ENOENT)
        gc.collect()  # collect first, so that long-lived objects do not fragment the heap
        print(_ASK + path + _ASK)
        return io.BytesIO(binascii.a2b_base64(sys.stdin.buffer.read(self._lengths[path])))

    def rename(self, _old: str, _new: str) -> None:
        pass
