"""Core 0's end of a loop on core 1, and the way in which the two share memory.

The cores exchange two frames (double buffering). Core 0 writes commands into the idle frame, zeroes
that frame's sums and puts the frame's number in OFFERED. When core 1 is ready, it moves to that
frame and puts the number in TAKEN, which hands the other frame back with its sums. So no word has
two writers at once.
The exchange also acts as a watchdog on core 0, called the lease: core 1 trips when it has spent 250
ms in one frame.

Viper needs its constants in its own module, so each loop's module repeats the names used here.
"""

import _thread
import time
from array import array

from evencell.drivers import adc
from evencell.safety.faults import Trip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from evencell.drivers.guard import Guard

_GATES_OFF_US = 30  # covers a PIO program's dead times, or the longest PWM period


class Core1:
    """Starts and stops a fast loop on core 1, and exchanges frames with it.

    `fast` is the loop's module. It has loop(frame, 0, spare, control, ...), the slots of the
    control block, FRAME_WORDS, SUM_WORDS, FAULTS (the fault for each value of EXIT), and COUNTER
    (the index of a sum that counts the loop's periods, and the number of periods in one count).
    """

    def __init__(self, fast: "Any", guard: "Guard", inputs: adc.AdcPair) -> None:
        self._fast = fast
        self._heartbeat = guard.heartbeat
        guard.core1_runs = lambda: bool(self.control[fast.EXIT] == fast.RUNNING)
        self.inputs = inputs
        self.running = False  # from launch() until stop(), even if the loop has tripped
        self.frames = (array("i", [0] * fast.FRAME_WORDS), array("i", [0] * fast.FRAME_WORDS))
        self._no_sums = array("i", [0] * fast.SUM_WORDS)
        control = self.control = array("i", [0] * fast.CONTROL_WORDS)
        control[fast.EXIT] = fast.STOPPED
        control[fast.ADC_ADDRESS] = adc.BASE
        control[fast.ADC_START] = inputs.start_word
        control[fast.HEARTBEAT_MASK] = guard.heartbeat.mask
        control[fast.FAULT_MASK] = guard.fault_mask
        control[fast.RELAY_MASK] = guard.relay_mask

    def launch(self, *tables: "array[int]") -> None:
        """Start the loop on the first frame, whose commands must be in place."""
        fast, control = self._fast, self.control
        if control[fast.EXIT] == fast.RUNNING:
            raise Trip("core1-hang", "core 1 never stopped")
        control[fast.OFFERED] = control[fast.TAKEN] = 0
        control[fast.EXIT] = fast.RUNNING
        control[fast.RUN] = 1
        first, spare = self.frames
        first[: fast.SUM_WORDS] = spare[: fast.SUM_WORDS] = self._no_sums
        self.inputs.arm()
        self._heartbeat.connect()
        self.running = True
        self._periods = 0
        self._launched_us = time.ticks_us()
        try:
            _thread.start_new_thread(fast.loop, (first, 0, spare, control) + tables)
        except Exception:
            # Otherwise every later start would report a hung core 1.
            control[fast.EXIT] = fast.STOPPED
            raise

    def stop(self) -> None:
        """The gates are off when this returns, even if core 1 hangs."""
        self.control[self._fast.RUN] = 0
        if self.running:
            self.running = False
            self.inputs.halt()
            self.turn_gates_off()
            time.sleep_us(_GATES_OFF_US)

    def turn_gates_off(self) -> None:
        """Turn every gate off from core 0, without help from core 1."""
        raise NotImplementedError

    def answered(self) -> bool:
        """True when core 1 has taken the last frame. Raises Trip when it has tripped.

        Call it only while `running`.
        """
        fast, control = self._fast, self.control
        if control[fast.EXIT] != fast.RUNNING:
            raise Trip(fast.FAULTS[control[fast.EXIT]])
        return bool(control[fast.TAKEN] == control[fast.OFFERED])

    def idle_frame(self) -> "array[int]":
        """The frame that core 0 may read and write, from answered() until hand_over()."""
        return self.frames[self.control[self._fast.TAKEN] ^ 1]

    def hand_over(self) -> None:
        fast, control = self._fast, self.control
        frame = self.idle_frame()
        if self._periods < 1 << 24:  # stop counting after about a minute
            self._periods += frame[fast.COUNTER[0]] * fast.COUNTER[1]
        frame[: fast.SUM_WORDS] = self._no_sums
        control[fast.OFFERED] = control[fast.TAKEN] ^ 1

    def period_us(self) -> float:
        """The loop's mean period since launch(). It is valid only during the first minute."""
        slot, per_count = self._fast.COUNTER
        periods: int = self._periods + per_count * sum(frame[slot] for frame in self.frames)
        return time.ticks_diff(time.ticks_us(), self._launched_us) / max(1, periods)
