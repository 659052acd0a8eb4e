"""Run the firmware's rules on a file, and find all of its errors instead of the first.

A key that breaks its own rule has no value for the checks that span several keys. Those run with
stand-in values from across that key's range, and an error counts only if every stand-in gives it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from host_sim.errors import InputError, nearest, suggest
from host_sim.loader import Firmware

FIRMWARE = Firmware()  # for the rules alone, which touch no hardware
_SCHEMA = "evencell.config.schema"
_STAND_INS = 72  # enough to try every count of cells on a ladder, and a few voltages on any curve
# These keys are limited by the Pico or the profile. If one is wrong, the errors that it causes in
# other keys are not reported.
_WRONG_ALONE = ("pins.", "battery.", "charge.charge_v")


def check(path: Path, module: str, name: str, cases: Sequence[tuple[Any, ...]]) -> dict[str, Any]:
    """Call the firmware's check `name` in `module`, and raise InputError with all its errors.

    `cases` holds its arguments. There are several cases if one argument is unknown.
    """
    try:
        checked: dict[str, Any] = getattr(FIRMWARE.module(module), name)(*cases[0])
    except FIRMWARE.module(_SCHEMA).RuleError:
        errors = _Search(module, name, cases).errors()
        if errors or len(cases) == 1:
            raise InputError(*(f"{path}: {key}: {problem}" for key, problem in errors)) from None
        return {}
    return checked


@dataclass
class _Pass:
    """The result of one run of the rules."""

    share: float  # how far along its range each stand-in lies
    doubted: set[str]  # the keys that get a stand-in
    of_keys: dict[str, str] = field(default_factory=dict)  # the problems of single keys
    # The problems that span several keys.
    across: list[tuple[str, str]] = field(default_factory=list)
    whole: bool = True  # False if an error left the later checks nothing to work on


class _Search:
    def __init__(self, module: str, name: str, cases: Sequence[tuple[Any, ...]]) -> None:
        firmware = Firmware()
        self._schema = schema = firmware.module(_SCHEMA)
        self._check_key = schema.check_key
        schema.check_key, schema.refuse = self._check_or_stand_in, self._note
        self._function, self._cases = getattr(firmware.module(module), name), cases

    def errors(self) -> list[tuple[str, str]]:
        """Each bad key once, with its problem."""
        first = self._run(0, set())
        found, doubted = dict(first.of_keys), first.doubted
        passes = self._sweep(doubted) if doubted or len(self._cases) > 1 else [first]
        left = [
            error
            for error in passes[0].across
            if error[0] not in doubted and all(error in each.across for each in passes)
        ]
        while left:
            key, problem = left.pop(0)
            found.setdefault(key, problem)
            left = [error for error in left if error[0] != key]
            if left and key.startswith(_WRONG_ALONE):
                left = self._still_wrong(left, key, doubted)
        return list(found.items())

    def _still_wrong(
        self, errors: list[tuple[str, str]], key: str, doubted: set[str]
    ) -> list[tuple[str, str]]:
        """Return the errors that would remain however `key` were mended."""
        blamed = [{name for name, _ in each.across} for each in self._sweep(doubted | {key})]
        mended = [names for names in blamed if key not in names]
        return [e for e in errors if all(e[0] in names for names in mended)]

    def _sweep(self, doubted: set[str]) -> list[_Pass]:
        passes = [self._run(n, doubted) for n in range(_STAND_INS)]
        return [each for each in passes if each.whole] or passes

    def _run(self, n: int, doubted: set[str]) -> _Pass:
        self._pass = done = _Pass(n / (_STAND_INS - 1), set(doubted))
        try:
            self._function(*self._cases[n % len(self._cases)])
        except self._schema.RuleError as error:
            done.of_keys[error.key], done.whole = error.problem, False
        except (ArithmeticError, LookupError, TypeError, ValueError):
            if not (done.across or done.doubted):
                raise
            done.whole = False
        return done

    def _note(self, error: Any) -> None:
        if not error.known:
            self._pass.across.append((error.key, error.problem))
            return
        table, dot, name = error.key.rpartition(".")
        self._pass.of_keys[error.key] = f"{error.problem}; {suggest(name, error.known)}"
        # A mistyped key also shows as a missing one. Report only the typo, which says more.
        self._pass.doubted.add(f"{table}{dot}{nearest(name, error.known)}")

    def _check_or_stand_in(self, rule: Any, value: Any, key: str) -> Any:
        doubted = key in self._pass.doubted
        try:
            checked = self._check_key(rule, value, key)
        except self._schema.RuleError as error:
            if not (doubted and value is self._schema.ABSENT):
                self._pass.of_keys[key] = error.problem
            self._pass.doubted |= {key, re.sub(r"\[\d+\]$", "", key)}
            return self._stand_in(rule, key)
        has_parts = isinstance(value, list | dict)  # each part gets its own stand-in
        return self._stand_in(rule, key) if doubted and not has_parts else checked

    def _stand_in(self, rule: Any, key: str) -> Any:
        schema, share = self._schema, self._pass.share
        self._pass.doubted.add(key)
        if key == "version":
            return 1  # a newer version would end the checks
        if isinstance(rule, schema.Optional):
            return self._stand_in(rule.rule, key)
        if isinstance(rule, schema.Table):
            return {
                name: self._stand_in(inner, f"{key}.{name}")
                for name, inner in rule.rules.items()
                if share > 0.5 or not isinstance(inner, schema.Optional)
            }
        if isinstance(rule, schema.Many):
            count = round(_along(rule.fewest, rule.most, share))
            return [self._stand_in(rule.item, f"{key}[{n + 1}]") for n in range(count)]
        if isinstance(rule, schema.Number):
            number = _along(rule.low, rule.high, share)
            return round(number) if isinstance(rule, schema.Whole) else number
        if isinstance(rule, schema.OneOf):
            return rule.choices[round(share * (len(rule.choices) - 1))]
        return share > 0.5 if isinstance(rule, schema.Flag) else ""


def _along(low: float, high: float, share: float) -> float:
    """The value at `share` along a range: on a log scale if possible, as most span decades."""
    return float(low * (high / low) ** share if low > 0 else low + share * (high - low))
