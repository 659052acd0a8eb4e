"""A baseline: the paper's rule in plain Python, with read_u16() and floats. Never use it on cells.

It has no protection and a fixed link voltage, copies its reference from the line, and leaves the
heartbeat to a PWM slice, because it could not toggle the pin every 50 us.
"""

import json
import time

from machine import ADC, PWM, Pin

from evencell.stages.npc.gates import Gates

HALF_LINK_V = 11.4
AMPS_PER_VOLT = 0.4

with open("board.json") as file:
    board = json.load(file)["board"]
pins = board["pins"]
read_v, read_i = ADC(Pin(pins["line_v"])).read_u16, ADC(Pin(pins["line_a"])).read_u16
v_scale = 3.3 / 65536 / board["line"]["sense_v_per_v"]
i_scale = 3.3 / 65536 / board["line"]["sense_v_per_a"]


def run(band_a: float) -> None:
    select = Gates(pins["gates"], board["bridge"]["dead_time_ns"]).select
    Pin(pins["relay"], Pin.OUT, value=1)
    time.sleep_ms(20)
    PWM(Pin(pins["heartbeat"]), freq=20_000, duty_u16=32768)
    d = 0
    while True:
        volts = (read_v() - 32768) * v_scale
        error = AMPS_PER_VOLT * volts - (read_i() - 32768) * i_scale
        if abs(error) > band_a:
            d = int(error > 0)
        select((volts > 0) << 3 | (abs(volts) > HALF_LINK_V) << 2 | d)


print('{"event": "boot"}')
run(board["bridge"]["band_a"])
