"""One module for each part on the board. Drivers know pins and bytes, never cells' limits."""

import sys

# main.py makes this check first, with a fuller message. This one covers a program that starts the
# firmware without main.py.
if sys.implementation.version[:2] < (1, 25) or not sys.implementation._machine.endswith("RP2040"):
    raise ImportError("evencell needs an RP2040 with MicroPython 1.25 or later")
