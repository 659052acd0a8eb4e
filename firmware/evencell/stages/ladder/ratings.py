"""The PWM's resolution, which both the ladder's rules and its control use."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

COUNT_NS = 8  # one cycle of the Pico's clock


def half_period_counts(link: "dict[str, Any]") -> int:
    counts: int = round(5e5 / link["frequency_khz"] / COUNT_NS)
    return counts
