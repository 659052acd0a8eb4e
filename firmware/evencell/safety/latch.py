"""The latched faults, and any damage seen at rest, which is shown but does not latch."""

from evencell.safety.faults import DAMAGE, HAZARD, grade, rank, words


class Latch:
    def __init__(self) -> None:
        self.shown = ""  # damage that is seen at rest, where the pack may just be unplugged
        self.clear()

    def clear(self) -> None:
        self.faults: list[tuple[str, str]] = []  # name and detail, the gravest first
        self.fault = ""  # the name of the gravest fault

    def add(self, name: str, detail: str) -> bool:
        """Add a fault in order of gravity. True if it is new, and graver than all the others."""
        if self.holds(name):
            return False
        place = len([each for each, _ in self.faults if rank(each) <= rank(name)])
        self.faults.insert(place, (name, detail or words(name)[0]))
        self.fault, self.shown = self.faults[0][0], ""
        return not place

    def holds(self, name: str) -> bool:
        return any(each == name for each, _ in self.faults)

    def sort_out(self, conditions: list[tuple[str, str]], engaged: bool) -> list[tuple[str, str]]:
        """The conditions that must latch: hazards, and damage unless the rig is at rest."""
        damage = [each for each in conditions if grade(each[0]) == DAMAGE]
        self.shown = ""
        if damage and not (engaged or self.faults):
            name, detail = damage[0]
            self.shown = name + ": " + (detail or words(name)[0])
        return [each for each in conditions if grade(each[0]) <= (DAMAGE if engaged else HAZARD)]
