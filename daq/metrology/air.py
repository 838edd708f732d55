"""The refractive index of air.

The equations are plain arithmetic, so they take floats, NumPy arrays and uncertain numbers alike.
Each takes (°C, Pa, % relative humidity, vacuum wavelength in nm, µmol/mol of CO2).
"""

import math
from collections.abc import Callable
from typing import Any, Literal

from daq.errors import InputError

Equation = Literal["ciddor", "edlen", "edlen-1966", "boensch"]
Number = Any

ACCEPTED = {
    "temperature_c": (-40.0, 100.0),
    "pressure_pa": (10_000.0, 140_000.0),
    "humidity_pct": (0.0, 100.0),
    "wavelength_nm": (300.0, 1700.0),
    "co2_ppm": (0.0, 2000.0),
}
"""The limits of NIST's calculator."""
_USUAL = {
    "temperature_c": (0.0, 40.0),
    "pressure_pa": (60_000.0, 120_000.0),
    "humidity_pct": (0.0, 85.0),
    "wavelength_nm": (350.0, 1600.0),
}
_NEAR_20 = {"temperature_c": (15.0, 25.0)}
_KELVIN = 273.15
_TORR_PER_PA = 760 / 101325


def saturation_pressure_pa(t: Number) -> Number:
    """IAPWS, over water from 0 °C up and over ice below."""
    kelvin = t + _KELVIN
    w = kelvin - 2.38555575678e-1 / (kelvin - 6.50175348448e2)
    a = w**2 + 1.16705214528e3 * w - 7.24213167032e5
    b = -1.70738469401e1 * w**2 + 1.20208247025e4 * w - 3.23255503223e6
    c = 1.49151086135e1 * w**2 - 4.82326573616e3 * w + 4.05113405421e5
    water = 1e6 * (2 * c / (-b + (b**2 - 4 * a * c) ** 0.5)) ** 4
    theta = kelvin / 273.16
    ice = 611.657 * math.e ** (-13.928169 * (1 - theta**-1.5) + 34.7078238 * (1 - theta**-1.25))
    return water + (t < 0) * 1.0 * (ice - water)


def _vapour_pa(t: Number, humidity_pct: Number) -> Number:
    return humidity_pct / 100 * saturation_pressure_pa(t)


def _water_fraction(t: Number, p: Number, humidity_pct: Number) -> Number:
    return (1.00062 + 3.14e-8 * p + 5.60e-7 * t**2) * _vapour_pa(t, humidity_pct) / p


def ciddor(t: Number, p: Number, humidity_pct: Number, wavelength_nm: Number, co2_ppm: Number) -> Number:
    """Ciddor 1996, in the form of NIST's Engineering Metrology Toolbox."""
    s, kelvin, xv = (1e3 / wavelength_nm) ** 2, t + _KELVIN, _water_fraction(t, p, humidity_pct)
    r_dry = 1e-8 * (5792105 / (238.0185 - s) + 167917 / (57.362 - s)) * (1 + 5.34e-7 * (co2_ppm - 450))
    r_water = 1.022e-8 * (295.235 + 2.6422 * s - 0.03238 * s**2 + 0.004028 * s**3)
    virial = 1.58123e-6 - 2.9331e-8 * t + 1.1043e-10 * t**2
    virial = virial + (5.707e-6 - 2.051e-8 * t) * xv + (1.9898e-4 - 2.376e-6 * t) * xv**2
    z = 1 - p / kelvin * virial + (p / kelvin) ** 2 * (1.83e-11 - 0.765e-8 * xv**2)
    # The molar mass of dry air cancels between its density and the standard density.
    dry = (1 - xv) * p / (z * kelvin) / (101325 / (0.9995922115 * 288.15))
    water = xv * p * 0.018015 / (z * 8.314472 * kelvin) / 0.00985938
    return 1 + dry * r_dry + water * r_water


def edlen(t: Number, p: Number, humidity_pct: Number, wavelength_nm: Number, co2_ppm: Number) -> Number:
    """Birch and Downs 1994, with NIST's temperature factor on the water term. It assumes 450 µmol/mol."""
    s = (1e3 / wavelength_nm) ** 2
    r = 1e-8 * (8342.54 + 2406147 / (130 - s) + 15998 / (38.9 - s))
    dry = p * r / 96095.43 * (1 + 1e-8 * (0.601 - 0.00972 * t) * p) / (1 + 0.003661 * t)
    return 1 + dry - 1e-10 * 292.75 / (t + _KELVIN) * (3.7345 - 0.0401 * s) * _vapour_pa(t, humidity_pct)


def edlen_1966(t: Number, p: Number, humidity_pct: Number, wavelength_nm: Number, co2_ppm: Number) -> Number:
    """Edlén 1966, whose standard air has 300 µmol/mol."""
    s, torr = (1e3 / wavelength_nm) ** 2, p * _TORR_PER_PA
    r = 1e-8 * (8342.13 + 2406030 / (130 - s) + 15997 / (38.9 - s)) * (1 + 0.540e-6 * (co2_ppm - 300))
    dry = torr * r / 720.775 * (1 + torr * (0.817 - 0.0133 * t) * 1e-6) / (1 + 0.003661 * t)
    return 1 + dry - _vapour_pa(t, humidity_pct) * _TORR_PER_PA * (5.7224 - 0.0457 * s) * 1e-8


def boensch(t: Number, p: Number, humidity_pct: Number, wavelength_nm: Number, co2_ppm: Number) -> Number:
    """Bönsch and Potulski 1998, made for air near 20 °C."""
    s = (1e3 / wavelength_nm) ** 2
    r = 1e-8 * (8091.37 + 2333983 / (130 - s) + 15518 / (38.9 - s)) * (1 + 0.5327e-6 * (co2_ppm - 400))
    dry = r * p / 93214.60 * (1 + 1e-8 * (0.5953 - 0.009876 * t) * p) / (1 + 0.003661 * t)
    return 1 + dry - 1e-10 * (3.8020 - 0.0384 * s) * _vapour_pa(t, humidity_pct)


EQUATIONS: dict[str, Callable[[Number, Number, Number, Number, Number], Number]] = {
    "ciddor": ciddor,
    "edlen": edlen,
    "edlen-1966": edlen_1966,
    "boensch": boensch,
}


def air_index(
    temperature_c: float,
    pressure_pa: float,
    humidity_pct: float,
    wavelength_nm: float,
    co2_ppm: float = 450.0,
    equation: str = "ciddor",
) -> float:
    """Raises `InputError` outside `ACCEPTED`. The wavelength is the one in vacuum."""
    if equation not in EQUATIONS:
        raise InputError(f"equation: there is no {equation!r}; choose from {', '.join(EQUATIONS)}")
    values = (temperature_c, pressure_pa, humidity_pct, wavelength_nm, co2_ppm)
    for (name, (low, high)), value in zip(ACCEPTED.items(), values, strict=True):
        if not low <= value <= high:
            raise InputError(f"{name}: {value:g} is outside {low:g} to {high:g}")
    if _water_fraction(temperature_c, pressure_pa, humidity_pct) > 1:
        raise InputError(f"humidity_pct: {humidity_pct:g} % would be more vapour than the whole pressure")
    return float(EQUATIONS[equation](*values))


def range_warnings(
    temperature_c: float,
    pressure_pa: float,
    humidity_pct: float,
    wavelength_nm: float,
    co2_ppm: float = 450.0,
    equation: str = "ciddor",
) -> list[str]:
    """Why the equation may be less accurate here than in laboratory air."""
    values = dict(zip(_USUAL, (temperature_c, pressure_pa, humidity_pct, wavelength_nm), strict=True))
    usual = _USUAL | (_NEAR_20 if equation in ("boensch", "edlen-1966") else {})
    warnings = [
        f"{name} is {values[name]:g}, and {equation} is meant for {low:g} to {high:g}"
        for name, (low, high) in usual.items()
        if not low <= values[name] <= high
    ]
    if _water_fraction(temperature_c, pressure_pa, humidity_pct) > 0.2:
        warnings.append("more than a fifth of the air is water vapour")
    if equation == "edlen" and abs(co2_ppm - 450) > 100:
        warnings.append(f"co2_ppm is {co2_ppm:g}, and edlen always takes 450")
    return warnings
