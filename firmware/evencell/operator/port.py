"""Lines in and JSON records out over USB, without ever making control wait.

Bytes pass one at a time, so no code here may allocate per byte: a long reply would fill the heap.
"""

import json
import select
import sys
import time

from machine import mem32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_LINE = 120
_MAX_QUEUE = 8
_MAX_QUEUE_BYTES = 4096
_BEHIND_BYTES = 128
_USB_FRAME = 0x50110048  # USB's frame counter (SOF_RD): an awake PC advances it every millisecond
_CHUNK = 16  # bytes between two checks of the clock
_CHUNK_MS = 3  # an upper bound on the time that one chunk takes
_MOST_CHUNKS_READ = 8  # in one tick
_CTRL_B, _BACKSPACE, _LF, _CR, _SPACE, _QUESTION_MARK, _DELETE = b"\x02\x08\n\r ?\x7f"


class Port:
    def __init__(self) -> None:
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._readable = select.poll()
        self._readable.register(self._input, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(self._output, select.POLLOUT)
        self._byte = bytearray(1)
        self._line = bytearray()
        self._typed = bytearray()  # the part of the line's echo that has not been sent yet
        self._echoing = False
        self._queue: list[bytes] = []
        self._sent = 0  # bytes already sent of the first record in the queue
        self.behind = False  # the last flush left more than a short record unsent
        self.stalled = False  # the last flush stopped because the PC is not reading
        self.dropped = 0
        self.uptime_ms = 0  # stamps each record

    def read_line(self, until_ticks_ms: "Any") -> "bytes | None":
        """The next whole line. One that is too long comes back cut to MAX_LINE + 1 bytes.

        A few bytes are read even past the deadline, so that `stop` always gets through.
        A line that arrives in pieces is being typed by hand, and is echoed. A script's is not.
        """
        for n in range(1, _MOST_CHUNKS_READ * _CHUNK + 1):
            for _ in self._readable.ipoll(0):
                break
            else:
                if self._typed:
                    self._echoing = True
                    self._echo(b"")
                break
            self._input.readinto(self._byte)
            if self._byte[0] == _CR or self._byte[0] == _LF:
                line = self._end_line()
                if line:
                    return line
            else:
                self._edit(self._byte[0])
            if n % _CHUNK == 0 and time.ticks_diff(until_ticks_ms, time.ticks_ms()) <= _CHUNK_MS:
                break
        return None

    def _edit(self, byte: int) -> None:
        if len(self._line) > MAX_LINE or byte == _CTRL_B:  # a PC sends Ctrl-B to leave the raw REPL
            return
        # Too much at once to be a person typing, so drop the echo.
        if len(self._typed) > 3 * MAX_LINE:
            self._typed = bytearray()
        if byte != _BACKSPACE and byte != _DELETE:
            self._line.append(byte)
            self._typed.append(byte if _SPACE <= byte < _DELETE else _QUESTION_MARK)
        elif self._line:
            self._line[-1:] = b""
            self._typed.extend(b"\x08 \x08")

    def _end_line(self) -> bytes:
        if self._echoing:
            self._echoing = False
            self._echo(b"\r\n")
        line = bytes(self._line)
        self._line, self._typed = bytearray(), bytearray()
        return line

    def _echo(self, ending: bytes) -> None:
        self._enqueue(bytes(self._typed) + ending)
        self._typed = bytearray()

    def send(self, record: "dict[str, Any]") -> None:
        """Queue a record, or drop it if no free block of the heap is large enough.

        A heap that is really full is detected elsewhere, by the Heap check.
        """
        record["ms"] = self.uptime_ms
        try:
            text = (json.dumps(record) + "\r\n").encode()
            self._enqueue(b"\r\n" + text if self._echoing else text)
        except MemoryError:
            self.dropped += 1

    def _enqueue(self, text: bytes) -> None:
        """Queue the text. On overflow, drop the oldest texts after the one being sent."""
        queue = self._queue
        queue.append(text)
        while len(queue) > _MAX_QUEUE or (len(queue) > 2 and self._unsent() > _MAX_QUEUE_BYTES):
            del queue[1]
            self.dropped += 1

    def _unsent(self) -> int:
        return sum(map(len, self._queue)) - self._sent

    def flush(self, until_ticks_ms: "Any") -> None:
        """Write until the deadline or until USB is full."""
        if self._queue and time.ticks_diff(until_ticks_ms, time.ticks_ms()) > _CHUNK_MS + 1:
            self.stalled = not self._write(until_ticks_ms)
        self.behind = bool(self._queue) and self._unsent() > _BEHIND_BYTES

    def _write(self, until_ticks_ms: "Any") -> bool:
        """Send queued bytes until the deadline. Returns False if the PC stops accepting them.

        A poll promises room for one byte only, and a longer write may block for 500 ms. While
        the PC sleeps with the port open, a poll says yes and a write may never return
        (mp_usbd_cdc_tx_strn of MicroPython 1.25), so write only while USB frames arrive.
        """
        frame, frame_ms = mem32[_USB_FRAME], time.ticks_add(time.ticks_ms(), -10)
        time.sleep_us(1100)
        poll, write, byte = self._writable.ipoll, self._output.write, self._byte
        while self._queue and time.ticks_diff(until_ticks_ms, time.ticks_ms()) > _CHUNK_MS:
            if frame != mem32[_USB_FRAME]:
                frame, frame_ms = mem32[_USB_FRAME], time.ticks_ms()
            elif time.ticks_diff(time.ticks_ms(), frame_ms) > 1:
                return False
            record = self._queue[0]
            end = min(len(record), self._sent + _CHUNK)
            for n in range(self._sent, end):
                for _ in poll(0):
                    byte[0] = record[n]
                    write(byte)
                    break
                else:
                    self._sent = n
                    return False
            self._sent = end
            if end == len(record):
                del self._queue[0]
                self._sent = 0
        return True
