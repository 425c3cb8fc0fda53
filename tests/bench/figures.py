"""Samples and how they are written."""

import math
from dataclasses import dataclass
from typing import Sequence


@dataclass(frozen=True)
class Samples:
    """Repeated measurements of one thing, in seconds."""

    values: Sequence[float]

    def quantile(self, fraction: float) -> float:
        ordered = sorted(self.values)
        return ordered[max(0, math.ceil(fraction * len(ordered)) - 1)]

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    def __str__(self) -> str:
        """The median, and the tail that this many samples can show."""
        tail = "p99" if len(self.values) >= 100 else "max"
        return (f"{duration(self.median)} "
                f"({tail} {duration(self.quantile(0.99))})")


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    if value == 0:
        return "0"
    digits = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, digits):,.{max(0, digits)}f}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if abs(seconds) >= size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(seconds * 1e6)} µs"
