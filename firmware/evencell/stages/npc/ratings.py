"""Limits of the NPC stage that both its rules and its control use."""

LOWEST_HZ = 45
HIGHEST_HZ = 65
BLOCK_MARGIN = 0.94  # of cell_limit_a, for each block: room for the sensor's and the ADC's gain
