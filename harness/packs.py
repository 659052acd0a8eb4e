"""Packs that a user might give to `evencell new`: the stage, cells, profile and ampere-hours."""

PACKS = (
    ("ladder", 4, "nmc", 3),
    ("ladder", 8, "lifepo4", 100),
    ("ac-direct", 3, "lto", 1.5),
    ("npc", 2, "lead-acid-12v", 40),
    ("shunt", 4, "nmc", 3),
)
