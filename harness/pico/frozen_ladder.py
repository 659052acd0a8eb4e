"""Soft resets with the bridges running and no cleanup, each a microsecond later than the last."""

import json
import time

import machine

from evencell.drivers.heartbeat import Heartbeat
from evencell.stages.ladder.bridges import Bridges

BOOTS = 0x40058010  # a scratch word of the watchdog

with open("board.json") as file:
    board = json.load(file)["board"]
heartbeat = Heartbeat(board["pins"]["heartbeat"])
bridges = Bridges(board)
bridges.start()
heartbeat.connect_to_pwm()
bridges.pause([0.5] * len(board["pins"]["upper"]))
bridges.resume()
machine.mem32[BOOTS] += 1
time.sleep_us(100 + machine.mem32[BOOTS])
machine.soft_reset()
