"""The simulators' own physics, kept apart from the product's so that an error cannot cancel itself."""

import numpy as np

from simulators.signals import Floats
from simulators.spec import ProbeSpec

_KELVIN = 273.15


def air_index(wavelength_nm: float, celsius: Floats, pressure_pa: Floats, humidity_pct: Floats) -> Floats:
    """The modified Edlén equation in NIST's form, with Buck's saturation pressure."""
    s = (1000 / wavelength_nm) ** 2
    standard = 1e-8 * (8342.54 + 2406147 / (130 - s) + 15998 / (38.9 - s))
    density = pressure_pa * (1 + 1e-8 * (0.601 - 0.00972 * celsius) * pressure_pa) / (1 + 0.003661 * celsius)
    vapour_pa = 6.1121 * humidity_pct * np.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))
    water = 1e-10 * 292.75 / (celsius + _KELVIN) * (3.7345 - 0.0401 * s) * vapour_pa
    return np.asarray(1 + standard * density / 96095.43 - water)


def thermistor_ohm(probe: ProbeSpec, celsius: Floats) -> Floats:
    """The Steinhart-Hart equation, solved for ln R as a depressed cubic."""
    p, q = probe.b / probe.c, (probe.a - 1 / (celsius + _KELVIN)) / probe.c
    scale = 2 * np.sqrt(p / 3)
    return np.asarray(np.exp(-scale * np.sinh(np.arcsinh(3 * q / (p * scale)) / 3)))
