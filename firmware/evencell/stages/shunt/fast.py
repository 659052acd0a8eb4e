"""The shunt stage's loop on core 1: it scans the groups, and holds one that has opened.

An open group leaves only its capacitor in the string, and that capacitor's voltage runs away in a
millisecond. The first group whose voltage leaves its band (band_pct around its last reading)
becomes HELD, and gets the paper's dead-band law:

    above the band, its own converter diverts;  below it, all the others feed the bus

The duty rises from 0 at the band's edge to MOST one band further out. The law does not depend on
the mode, so a load can come or go at any moment. Until a frame names the held group in KNOWN,
the frame's duties are not used, and the source runs at FALLBACK.

Core 1 writes every compare register, and changes frames between scans. See stages/core1.py.
Voltages and currents are in ADC codes, and duties in PWM counts.
"""

import micropython
from micropython import const

LEASE_VISITS = const(15625)  # 250 ms
FULL = const(256)  # the level at which a converter runs at MOST

# The control block. Core 0 writes these two words at any time.
RUN = const(0)
OFFERED = const(1)
# Core 0 writes these words before the loop starts.
ADC_ADDRESS = const(2)
ADC_START = const(3)
PWM_ADDRESS = const(4)
HEARTBEAT_MASK = const(5)
FAULT_MASK = const(6)
RELAY_MASK = const(7)
I_ZERO = const(8)
TRIP = const(9)
GROUPS = const(10)
COMPARE = const(11)  # 7 words: the register's offset for the source, then for each group
SELECT = const(17)  # + group: the multiplexer's pins that change on the way to the next group
# Core 1 writes these words. Groups count from 1.
TAKEN = const(24)
EXIT = const(25)
HELD = const(26)  # the group that is held, or 0
LOST = const(27)  # the group that caused GROUP_LOST
CONTROL_WORDS = const(28)

# A frame's sum, which core 1 adds to.
VISITS = const(0)
SUM_WORDS = const(1)
COUNTER = (VISITS, 1)
# A frame's commands, which core 1 reads.
KNOWN = const(1)  # the HELD for which core 0 made this frame, or LET_GO
SOURCE = const(2)
FALLBACK = const(3)
DUTY = const(3)  # add the group's number to this offset, and to the four below
MOST = const(9)
CENTRE = const(15)
BAND = const(21)
SLOPE = const(27)  # FULL / BAND, in 1/256
FRAME_WORDS = const(34)

LET_GO = const(-1)  # as KNOWN: core 1 releases the held group

# Values of EXIT.
RUNNING = const(0)
STOPPED = const(1)
OVER_CURRENT = const(2)
OVERRUN = const(3)
FAULT_LINE = const(4)
LEASE_OVER = const(5)
GROUP_LOST = const(6)
FAULTS = {
    OVER_CURRENT: "over-current",
    OVERRUN: "adc-overrun",
    FAULT_LINE: "fault-pin",
    LEASE_OVER: "core0-hang",
    GROUP_LOST: "group-voltage",
}

_BEYOND_BANDS = const(3)  # rules.TRIP_BANDS, counted from the band's edge
_A_AND_B = const(0x10001)  # a gate may be on either output of its slice

# Word offsets and bits of the ADC and SIO registers (RP2040 datasheet, 4.9.6 and 2.3.1.7).
_CS = const(0)
_FCS = const(2)
_FIFO = const(3)
_TWO_OR_THREE = const(2 << 16)
_FULL_OR_OVER = const(4 << 16 | 1 << 11)
_LEVEL_AND_OVER = const(_TWO_OR_THREE | _FULL_OR_OVER)
_SIO = const(0xD0000000)
_GPIO_IN = const(1)
_GPIO_OUT_CLR = const(6)
_GPIO_OUT_XOR = const(7)


# Budget: 1600 of the 2000 cycles between two pairs of samples. npc/fast.py explains the idioms.
@micropython.viper
def loop(frame: ptr32, x: int, spare: ptr32, control: ptr32) -> int:
    """Visit one group for each pair of samples and set its converter, until stopped or tripped.

    `level` is positive while the held group diverts, and negative while the others feed. It stays
    at 0 for a whole scan before it turns positive, so another converter stops before the held
    group's converter starts.
    """
    adc = ptr32(control[ADC_ADDRESS])
    pwm = ptr32(control[PWM_ADDRESS])
    sio = ptr32(_SIO)
    cause = STOPPED
    group = 1
    held = level = 0
    adc[_CS] = control[ADC_START]

    while control[RUN]:
        x = adc[_FCS]
        if x & _LEVEL_AND_OVER ^ _TWO_OR_THREE:
            if x & _FULL_OR_OVER:
                cause = OVERRUN
                break
            continue
        x = adc[_FIFO] - control[I_ZERO]
        if x >= control[TRIP] or x + control[TRIP] <= 0:
            cause = OVER_CURRENT
            break
        error = adc[_FIFO] - frame[group + CENTRE]
        sio[_GPIO_OUT_XOR] = control[group + SELECT] | control[HEARTBEAT_MASK]
        if not sio[_GPIO_IN] & control[FAULT_MASK]:
            cause = FAULT_LINE
            break

        band = frame[group + BAND]
        x = (error if error > 0 else 0 - error) - band
        if x >= band * _BEYOND_BANDS:
            control[LOST] = group
            cause = GROUP_LOST
            break
        if group == held:
            x = 0 if x < 0 else FULL if x > band else x * frame[group + SLOPE] >> 8
            level = 0 - x if error < 0 else 0 if level < 0 else x
        elif x > 0 and not held:
            control[HELD] = held = group

        planned = frame[KNOWN] == held
        x = frame[group + DUTY] if planned else 0
        if group == held:
            x = frame[group + MOST] * level >> 8 if level > 0 else 0
        elif level < 0:
            feed = frame[group + MOST] * (0 - level) >> 8
            x = feed if feed > x else x
        pwm[control[group + COMPARE]] = x * _A_AND_B

        frame[VISITS] = frame[VISITS] + 1
        if frame[VISITS] >= LEASE_VISITS:
            cause = LEASE_OVER
            break
        if group < control[GROUPS]:
            group += 1
            continue
        group = 1
        pwm[control[COMPARE]] = frame[SOURCE if planned else FALLBACK] * _A_AND_B
        if control[OFFERED] ^ control[TAKEN]:
            frame, spare = spare, frame
            if frame[KNOWN] == LET_GO:
                control[HELD] = held = level = 0
            control[TAKEN] = control[TAKEN] ^ 1

    for x in range(control[GROUPS] + 1):
        pwm[control[x + COMPARE]] = 0
    sio[_GPIO_OUT_CLR] = control[RELAY_MASK]
    control[EXIT] = cause
    return cause
