"""Check a parsed file against a table of rules. Small enough to run on the Pico.

The Pico stops at the first error. The PC finds them all, by replacing refuse() and check_key().
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ABSENT = object()  # the value of a key that the file leaves out


class RuleError(ValueError):
    """A key breaks its rule. `known` lists the right keys when this one is not among them."""

    def __init__(self, key: str, problem: str, known: tuple[str, ...] = ()) -> None:
        super().__init__(key + ": " + problem)
        self.key = key
        self.problem = problem
        self.known = known


class Rule:
    """What one key may hold. A rule without a default makes its key required."""

    default: "Any" = None

    def check(self, value: "Any", key: str) -> "Any":
        """Return the value as the firmware will use it, or raise RuleError."""
        raise NotImplementedError


class Number(Rule):
    def __init__(self, low: float, high: float, default: "float | None" = None) -> None:
        self.low = low
        self.high = high
        self.default = default

    def check(self, value: "Any", key: str) -> "Any":
        if type(value) not in (int, float) or not self.low <= value <= self.high:
            raise RuleError(
                key, f"must be a number from {self.low:g} to {self.high:g}, not {value!r}"
            )
        return value


class Whole(Number):
    def check(self, value: "Any", key: str) -> int:
        if super().check(value, key) != int(value):
            raise RuleError(key, f"must be a whole number, not {value!r}")
        return int(value)


class OneOf(Rule):
    def __init__(self, *choices: "Any", default: "Any" = None) -> None:
        self.choices = choices
        self.default = default

    def check(self, value: "Any", key: str) -> "Any":
        for choice in self.choices:
            if type(value) is type(choice) and value == choice:
                return value
        allowed = ", ".join([repr(choice) for choice in self.choices])
        raise RuleError(key, f"must be one of {allowed}, not {value!r}")


class Flag(Rule):
    def __init__(self, default: bool) -> None:
        self.default = default

    def check(self, value: "Any", key: str) -> bool:
        if not isinstance(value, bool):
            raise RuleError(key, f"must be true or false without quotes, not {value!r}")
        return value


class Text(Rule):
    def __init__(self, default: "str | None" = None) -> None:
        self.default = default

    def check(self, value: "Any", key: str) -> str:
        if not isinstance(value, str):
            raise RuleError(key, f"must be text in quotes, not {value!r}")
        return value


class Many(Rule):
    """A list of `fewest` to `most` items."""

    def __init__(self, item: Rule, fewest: int, most: int) -> None:
        self.item = item
        self.fewest = fewest
        self.most = most
        self.default = None if fewest else []

    def check(self, value: "Any", key: str) -> "list[Any]":
        if not isinstance(value, list) or not self.fewest <= len(value) <= self.most:
            count = str(self.most) if self.fewest == self.most else f"{self.fewest} to {self.most}"
            raise RuleError(key, f"must be a list of {count} items")
        return [check_key(self.item, item, f"{key}[{n + 1}]") for n, item in enumerate(value)]


class Optional(Rule):
    """A key that may be left out, and is then left out of the result."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def check(self, value: "Any", key: str) -> "Any":
        return self.rule.check(value, key)


class Table(Rule):
    def __init__(self, **rules: Rule) -> None:
        self.rules = rules

    def plus(self, **rules: Rule) -> "Table":
        """This table with more keys. Tables of the same name are merged."""
        merged = dict(self.rules)
        for name, rule in rules.items():
            old = merged.get(name)
            if isinstance(old, Table) and isinstance(rule, Table):
                rule = old.plus(**rule.rules)
            merged[name] = rule
        return Table(**merged)

    def check(self, value: "Any", key: str = "") -> "dict[str, Any]":
        if not isinstance(value, dict):
            raise RuleError(key, "must be a table of keys")
        prefix = key + "." if key else ""
        for name in value:
            if name not in self.rules:
                refuse(RuleError(prefix + name, "unknown key", tuple(self.rules)))
        checked = {}
        for name, rule in self.rules.items():
            if name in value or not isinstance(rule, Optional):
                checked[name] = check_key(rule, value.get(name, ABSENT), prefix + name)
        return checked


def check_key(rule: Rule, value: "Any", key: str) -> "Any":
    if value is not ABSENT:
        return rule.check(value, key)
    if rule.default is None:
        raise RuleError(key, "is missing; add it")
    return rule.default


def refuse(error: RuleError) -> None:
    """Report an error that does not prevent the other keys from being checked."""
    raise error


def require(holds: bool, key: str, problem: str) -> None:
    """Report `problem` for `key` unless the condition holds. For checks that span several keys."""
    if not holds:
        refuse(RuleError(key, problem))


def check_version(data: "Any", newest: int) -> None:
    """Run before the other rules, so that a newer file is not blamed for its new keys."""
    require(isinstance(data, dict) and "version" in data, "version", f"add version = {newest}")
    version = check_key(Whole(1, 1000), data.get("version", 1), "version")
    if version > newest:
        raise RuleError("version", f"{version} needs a newer evencell than this one")
