"""`python -m host_sim.device.bare` measures the emulator's figures again, and stores them."""

import json
from contextlib import closing

from host_sim.device.bare import report
from host_sim.device.bare.emulated import EmulatedCable
from host_sim.device.bare.measure import measure
from host_sim.engines.emulator import image

image.download()  # refuses any MicroPython image but the official one
with closing(EmulatedCable()) as cable:
    figures = measure(cable)
report.EMULATOR_FIGURES.write_text(json.dumps(figures, indent=2) + "\n", encoding="utf-8")
print(report.render(figures, "an emulated Pico"))
