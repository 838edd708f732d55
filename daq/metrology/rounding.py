"""A value printed to match its uncertainty (GUM 7.2.6)."""

import math


def decimals_for(expanded: float) -> int:
    """The decimal place of the uncertainty's second significant digit. Negative for tens and above."""
    decimals = 1 - math.floor(math.log10(expanded))
    return decimals - (_rounded_up(expanded, decimals) * 10.0**decimals > 99.5)


def with_uncertainty(value: float, expanded: float) -> tuple[str, str]:
    """The uncertainty has two significant digits and is never rounded down."""
    if expanded <= 0:
        return f"{value:z.6g}", "0"
    decimals = decimals_for(expanded)
    shown = max(0, decimals)
    return f"{round(value, decimals):z.{shown}f}", f"{_rounded_up(expanded, decimals):.{shown}f}"


def _rounded_up(value: float, decimals: int) -> float:
    return math.ceil(value * 10.0**decimals - 1e-9) / 10.0**decimals
