"""The limits of a sensor channel's zero and gain. A value beyond them is a wiring error or typo."""

from evencell.config.schema import Number

MOST_GAIN_ERROR = 0.1
MOST_ZERO = 0.02  # of the channel's span


def rule_for(key: str, span: float) -> Number:
    if key.endswith(".gain"):
        return Number(1 - MOST_GAIN_ERROR, 1 + MOST_GAIN_ERROR)
    return Number(-MOST_ZERO * span, MOST_ZERO * span)
