"""The AC-direct stage's loop on core 1: it follows the rectified voltage through its windows.

A window is a range of that voltage. A frame lists the windows from 0 V up, each with the cells that
it feeds. Core 1 changes frames on entering the lowest window, the paper's mode VII. It then keeps
all switches off until core 0, which reads the cells in that rest, sets RELEASE to TAKEN. See
stages/core1.py. Values are in ADC codes.
"""

import micropython
from micropython import const

PERIOD_US = const(4)
LEASE_SAMPLES = const(62500)  # 250 ms
MOST_WINDOWS = const(7)
FAR = const(1 << 14)  # an edge that no sample reaches
HEAT_SHIFT = const(10)

# The control block. Core 0 writes the first group while the loop runs.
RUN = const(0)
OFFERED = const(1)
RELEASE = const(2)
# Core 0 writes this group before the loop starts.
ADC_ADDRESS = const(3)
ADC_START = const(4)
GATES_ADDRESS = const(5)
HEARTBEAT_MASK = const(6)
FAULT_MASK = const(7)
RELAY_MASK = const(8)
I_ZERO = const(9)
TRIP = const(10)
LEAD = const(11)  # how far the voltage moves during the loop's delay
BLANKING = const(12)  # in samples
QUARTER = const(13)  # a quarter of the line's cycle, in samples
# Core 1 writes this group.
TAKEN = const(14)
EXIT = const(15)
FED = const(16)  # the present window's CELLS
CURRENT = const(17)  # the last sample of the current
CONTROL_WORDS = const(18)

# A frame begins with the sums that core 1 accumulates.
CHARGE = const(0)  # the current, summed in each window
SAMPLES = const(7)
POWER = const(8)  # voltage times current, divided by 2**HEAT_SHIFT
PEAK = const(9)
SUM_WORDS = const(10)
COUNTER = (SAMPLES, 1)
# The rest of a frame holds the commands that core 1 reads.
EDGES = const(10)  # window n runs from edge n to edge n + 1; the first is -FAR and the last FAR
CELLS = const(18)  # for each window: its highest cell << 8 | its lowest, or 0 to rest
FRAME_WORDS = const(25)

# Values of EXIT.
RUNNING = const(0)
STOPPED = const(1)
OVER_CURRENT = const(2)
OVERRUN = const(3)
FAULT_LINE = const(4)
LEASE_OVER = const(5)
FAULTS = {
    OVER_CURRENT: "over-current",
    OVERRUN: "adc-overrun",
    FAULT_LINE: "fault-pin",
    LEASE_OVER: "core0-hang",
}

_NO_LINE_SAMPLES = const(3000)  # change frames anyway after 12 ms without a zero crossing
# A voltage below this is a zero crossing. The value exceeds the ADC's offset and noise.
_ZERO_CODES = const(48)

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


# Budget: 400 of the 500 cycles between two pairs of samples. npc/fast.py explains the idioms.
@micropython.viper
def loop(frame: ptr32, x: int, spare: ptr32, control: ptr32) -> int:
    """Move up or down one window when the voltage crosses an edge, until stopped or tripped.

    A transformer's voltage sags under a window's current, and jumps when that current stops, by
    more than any hysteresis could hide. So in each quarter cycle the loop steps in one direction
    only: it does not step down before the crest is due, nor up again until the line has been at
    zero. After a step that disturbs the voltage, it ignores the edges for BLANKING samples.
    """
    adc = ptr32(control[ADC_ADDRESS])
    gates = ptr32(control[GATES_ADDRESS])
    sio = ptr32(_SIO)
    heartbeat = control[HEARTBEAT_MASK]
    fault = control[FAULT_MASK]
    i_zero = control[I_ZERO]
    trip = control[TRIP]
    lead = control[LEAD]
    cause = STOPPED
    window = resting = timeout = blank = rising = 0
    falling = 1
    up = FAR
    down = -FAR
    adc[_CS] = control[ADC_START]

    while control[RUN]:
        x = adc[_FCS]
        if x & _LEVEL_AND_OVER ^ _TWO_OR_THREE:
            if x & _FULL_OR_OVER:
                cause = OVERRUN
                break
            continue
        x = adc[_FIFO]
        x -= i_zero
        control[CURRENT] = i = x
        if not (x - trip) >> 31:
            cause = OVER_CURRENT
            break
        x = adc[_FIFO]

        if not window and (x - _ZERO_CODES) >> 31:
            falling = 0
            rising = control[QUARTER]
        elif rising:
            rising -= 1
        if blank:
            blank -= 1

        if timeout >> 31:  # a half cycle has ended, and the matrix is open or must be
            timeout = _NO_LINE_SAMPLES
            if control[OFFERED] ^ control[TAKEN]:
                gates[0] = gates[1] = control[FED] = window = 0
                frame, spare = spare, frame
                up = FAR
                down = -FAR
                resting = 1
                control[TAKEN] = control[TAKEN] ^ 1
        elif resting:
            resting = control[RELEASE] ^ control[TAKEN]
        elif (up - x | x - down) >> 31:
            x = window + 1 if (up - x) >> 31 else window - 1
            i = frame[x + CELLS]
            gates[0] = i
            gates[1] = i >> 8
            control[FED] = i
            if (x - window) >> 31:
                falling = 1
            if falling or frame[window + CELLS]:
                blank = control[BLANKING]
            if not x:
                timeout = -1
            window = x
            up = FAR
            down = -FAR
        else:
            if not blank:
                if not falling:
                    up = frame[window + (EDGES + 1)] - lead
                if not rising:
                    down = frame[window + EDGES] + lead
                if not (x - frame[PEAK]) >> 31:
                    frame[PEAK] = x
            frame[POWER] = (x * i >> HEAT_SHIFT) + frame[POWER]
            frame[window] = frame[window] + i
            timeout -= 1

        sio[_GPIO_OUT_XOR] = heartbeat
        x = sio[_GPIO_IN]
        if not x & fault:
            cause = FAULT_LINE
            break
        x = frame[SAMPLES] + 1
        frame[SAMPLES] = x
        if not (x - LEASE_SAMPLES) >> 31:
            cause = LEASE_OVER
            break

    gates[0] = gates[1] = 0
    sio[_GPIO_OUT_CLR] = control[RELAY_MASK]
    control[EXIT] = cause
    return cause
