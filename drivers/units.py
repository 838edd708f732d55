"""From the units in which instruments speak to those of the sensor role."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conversion:
    unit: str
    factor: float = 1.0
    zero: float = 0.0
    """What the instrument shows where the role's unit is 0."""

    def __call__(self, value: float | None) -> float | None:
        return None if value is None else round((value - self.zero) * self.factor, 9)


# The factors are those of NIST SP 811, appendix B.
UNITS = {
    "degC": Conversion("degC"),
    "degF": Conversion("degC", 5 / 9, 32),
    "K": Conversion("degC", zero=273.15),
    "Pa": Conversion("Pa"),
    "hPa": Conversion("Pa", 100),
    "mbar": Conversion("Pa", 100),
    "kPa": Conversion("Pa", 1000),
    "bar": Conversion("Pa", 100_000),
    "Torr": Conversion("Pa", 101_325 / 760),
    "mmHg": Conversion("Pa", 133.322387),
    "inHg": Conversion("Pa", 3386.389),
    "psi": Conversion("Pa", 6894.757),
    "%RH": Conversion("%"),
    "ppm": Conversion("ppm"),
    "vol%": Conversion("ppm", 10_000),
    "ohm": Conversion("ohm"),
    "kohm": Conversion("ohm", 1000),
}
