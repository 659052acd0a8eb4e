"""The simulator's code for each power stage, in a folder named after the stage.

rig.py, average.py, figures.py, plots.py, traits.py and design.py join a stage to the simulator
and to `evencell new`. The other files are its circuit, which sees only pins and buses, and
imports neither the firmware nor the stubs.
"""
