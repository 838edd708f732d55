"""Thermistor resistance to temperature."""

import math


def steinhart_hart_c(ohms: float, a: float, b: float, c: float) -> float:
    """1/T = a + b ln R + c (ln R)³, with T in kelvin."""
    if not 0 < ohms < math.inf:
        raise ValueError(f"{ohms:g} ohm is not a thermistor's resistance")
    log = math.log(ohms)
    if (inverse := a + b * log + c * log**3) <= 0:
        raise ValueError(f"the coefficients give no temperature at {ohms:g} ohm")
    return 1 / inverse - 273.15
