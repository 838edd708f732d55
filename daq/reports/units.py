"""Numbers and times as a report prints them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

NOT_GIVEN = "—"


@dataclass(frozen=True)
class LengthUnit:
    symbol: str
    size_nm: float
    decimals: int

    def number(self, value_nm: float | None) -> str:
        return fixed(None if value_nm is None else value_nm / self.size_nm, self.decimals)

    def text(self, value_nm: float | None) -> str:
        return NOT_GIVEN if value_nm is None else f"{self.number(value_nm)} {self.symbol}"


def length_unit(values_nm: Iterable[float | None]) -> LengthUnit:
    """The unit and decimals that give the largest value three or four digits."""
    largest = max((abs(value) for value in values_nm if value is not None), default=0.0)
    if largest < 1e3:
        return LengthUnit("nm", 1, 2 if largest < 10 else 1)
    symbol, size_nm = ("µm", 1e3) if largest < 1e7 else ("mm", 1e6)
    return LengthUnit(symbol, size_nm, max(1, 3 - int(math.log10(largest / size_nm))))


def fixed(value: float | None, decimals: int) -> str:
    return NOT_GIVEN if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def plain(value: float) -> str:
    """A setting, with the digits that it was given."""
    return f"{value:z.12g}".replace("-", "−")


def exact_decimals(values: Iterable[float], most: int = 7) -> int:
    return max((len(f"{value:.{most}f}".rstrip("0").partition(".")[2]) for value in values), default=0)


def moment(time: str | datetime) -> datetime:
    return (datetime.fromisoformat(time) if isinstance(time, str) else time).astimezone(UTC)


def timestamp(time: str | datetime) -> str:
    return f"{moment(time):%Y-%m-%d %H:%M:%S} UTC"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s" if minutes else f"{rest} s"
