"""The NPC stage's loop on core 1, and the memory that it shares with core 0.

Core 1 changes frames at the reference sine's rising zero crossing, so a command never changes
within a cycle, and the sums cover whole cycles. See stages/core1.py.

Voltages and currents are in ADC codes. No value reaches 2**31, so CPython's integers and
viper's give the same results.
"""

import micropython
from micropython import const

ROUND_US = const(16)  # four periods of the loop, in which all the slower work is done once
LEASE_ROUNDS = const(15625)  # 250 ms
TURN = const(1 << 28)  # one cycle of the reference's phase
SINE_STEPS = const(1024)  # entries in a turn; the table runs on for a quarter, for the cosine
SINE_ONE = const(1 << 12)
SHARE_ONE = const(1 << 24)  # one period of the pulse-width modulation of signal C

# The control block. Core 0 writes these two words at any time.
RUN = const(0)
OFFERED = const(1)
# Core 0 writes these words before the loop starts.
ADC_ADDRESS = const(2)
ADC_START = const(3)
GATES_ADDRESS = const(4)
HEARTBEAT_MASK = const(5)
FAULT_MASK = const(6)
RELAY_MASK = const(7)
V_ZERO = const(8)
I_ZERO = const(9)
TRIP_SQUARED = const(10)
BAND = const(11)
LEAD = const(12)  # current gained over the loop's delay, in 1/256 code per code of voltage
PULL = const(13)  # voltage asked per code of current error, in 1/256 code
DIODES = const(14)  # the drop at the zero level, where two clamp diodes conduct
INTEGRAL = const(15)  # the weight of the summed error, in 1/256
# Core 1 writes these words.
TAKEN = const(16)
EXIT = const(17)
CONTROL_WORDS = const(18)

# A frame's sums, which core 1 adds to.
CHARGE = const(0)  # 16 words: the current, summed for each row of the paper's Table 2
ROUNDS = const(16)
IN_PHASE = const(17)  # the line voltage times the reference's sine
QUADRATURE = const(18)  # the line voltage times the reference's cosine
SUM_WORDS = const(19)
COUNTER = (ROUNDS, 4)
# A frame's commands, which core 1 reads.
STEP = const(19)  # phase gained in a round
NUDGE = const(20)  # phase added once, from 0 to TURN
AMPLITUDE = const(21)
SHARE = const(22)  # C is 1 for this part of SHARE_ONE
HALF_LEVEL = const(23)  # signal B's threshold
LOW_MIDDLE = const(24)  # halfway between the zero level and the half level
HIGH_MIDDLE = const(25)  # halfway between the half level and the full one
HOLD = const(26)  # gates.OFF to keep the gates off, or 0
CUT_SQUARED = const(27)  # the reference is 0 where the sine's square is above this
CHOKE = const(28)  # the amplitude of the choke's voltage
FRAME_WORDS = const(29)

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

# The bits of the word for the PIO: the signals A to D of Table 2, and "all gates off".
_A = const(8)
_B = const(4)
_C = const(2)
_D = const(1)
_OFF = const(16)
# C's PWM period is about 1 ms. If it were in step with the line, it would favour one block.
_CARRIER_STEP = const(257_000)
# Against windup, the summed error fades over 64 periods, and an error of 128 codes clears it.
_MEMORY = const(6)
_LINEAR = const(128)
_LINEAR_BITS = const(8)
_QUARTER = const(SINE_STEPS // 4)


# Budget: 400 of the 500 cycles between two pairs of samples. Three habits keep viper within it:
# only the first two arguments live in registers, so `x` does the arithmetic; `x >> 31` tests for
# x < 0 at half the cost of a comparison; and `a[n] = a[n] + x` takes a third of `a[n] += x`.
@micropython.viper
def loop(frame: ptr32, x: int, spare: ptr32, control: ptr32, sine: ptr32) -> int:
    """Make A, B, C and D from each pair of samples, until stopped or tripped.

        e = (i - i*) + INTEGRAL sum(i - i*)
        u = v - drop + PULL e

    The bridge is asked for u, where the drop is what the choke and the diodes take at i*. A and B
    pick the two levels around u. D picks between them, with hysteresis on what e will have become
    when the gates move: e + LEAD (v - drop - the levels' middle). With no INTEGRAL, PULL, LEAD or
    drop, these are the paper's equations 13, 14 and 16.
    """
    adc = ptr32(control[ADC_ADDRESS])
    gates = ptr32(control[GATES_ADDRESS])
    sio = ptr32(_SIO)
    heartbeat = control[HEARTBEAT_MASK]
    fault = control[FAULT_MASK]
    v_zero = control[V_ZERO]
    i_zero = control[I_ZERO]
    trip_squared = control[TRIP_SQUARED]
    band = control[BAND]
    lead = control[LEAD]
    pull = control[PULL]
    integral = control[INTEGRAL]
    cause = STOPPED
    turn = phase = index = reference = row = carried = c = d = diodes = drop = summed = carrier = 0
    adc[_CS] = control[ADC_START]

    while control[RUN]:
        x = adc[_FCS]
        if x & _LEVEL_AND_OVER ^ _TWO_OR_THREE:
            if x & _FULL_OR_OVER:
                cause = OVERRUN
                break
            continue
        x = adc[_FIFO]
        v = x - v_zero
        x = adc[_FIFO]
        x -= i_zero
        if not (x * x - trip_squared) >> 31:
            cause = OVER_CURRENT
            break
        i = x
        x -= reference
        error = x
        if (x + _LINEAR) >> _LINEAR_BITS:
            summed = 0
        else:
            x += summed - (summed >> _MEMORY)
            summed = x
            x = (x * integral >> 8) + error
            error = x

        net = v - drop
        x = (x * pull >> 8) + net
        if x >> 31:
            if (x + frame[HALF_LEVEL]) >> 31:
                row = _B
                x = frame[HIGH_MIDDLE]
            else:
                row = 0
                x = frame[LOW_MIDDLE]
        elif (x - frame[HALF_LEVEL]) >> 31:
            row = _A
            x = 0 - frame[LOW_MIDDLE]
        else:
            row = _A | _B
            x = 0 - frame[HIGH_MIDDLE]
        x = ((x + net) * lead >> 8) + error
        if (x + band) >> 31:
            d = _D
        elif not (x - band) >> 31:
            d = 0
        x = row
        x = x | c | d
        row = x
        x |= frame[HOLD]
        gates[0] = x
        gates[1] = x
        sio[_GPIO_OUT_XOR] = heartbeat
        x = sio[_GPIO_IN]
        if not x & fault:
            cause = FAULT_LINE
            break

        # The slower work takes turns, a quarter of it in each period.
        x = turn + 1 & 3
        turn = x
        if x & 2:
            if x & 1:
                frame[carried] = frame[carried] + i
                x = frame[ROUNDS] + 1
                frame[ROUNDS] = x
                if not (x - LEASE_ROUNDS) >> 31:
                    cause = LEASE_OVER
                    break
            else:
                carried = row  # the next sample of the current flows under this row
                x = sine[index]
                frame[IN_PHASE] = (x * v >> 12) + frame[IN_PHASE]
                x = sine[index + _QUARTER]
                frame[QUADRATURE] = (x * v >> 12) + frame[QUADRATURE]
                drop = (x * frame[CHOKE] >> 12) + diodes
        elif x:
            x = phase
            index = x >> 18
            x = carrier + _CARRIER_STEP & SHARE_ONE - 1
            carrier = x
            c = (x - frame[SHARE]) >> 31 & _C
            x = sine[index]
            diodes = (x >> 31 | 1) * control[DIODES]
            if (frame[CUT_SQUARED] - x * x) >> 31:
                x = 0
            reference = x * frame[AMPLITUDE] >> 12
        else:
            x = phase + frame[STEP]
            if x >> 28 and control[OFFERED] ^ control[TAKEN]:
                frame, spare = spare, frame
                control[TAKEN] = control[TAKEN] ^ 1
                x += frame[NUDGE]
            phase = x & TURN - 1

    gates[0] = _OFF
    gates[1] = _OFF
    sio[_GPIO_OUT_CLR] = control[RELAY_MASK]
    control[EXIT] = cause
    return cause
