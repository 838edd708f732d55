"""Holds a rig's wavelength against physics. A wrong one scales every result, and no run on that rig can show it."""

import math
from decimal import Decimal

from daq.config.rig import Rig
from daq.metrology import helium_neon

_ENOUGH_DECIMALS = 5
"""As many as a laser's certificate may give. They round by 0.008 ppm at most."""


def fault(rig: Rig) -> tuple[float, str] | None:
    """By how many ppm the wavelength may be off, and why it cannot be right."""
    if rig.laser.wavelength_confirmed:
        return None
    return helium_neon.off_the_line(rig.laser.wavelength_nm) or _claims_too_much(rig)


def objection(rig: Rig) -> str:
    """Empty if the wavelength can be right."""
    if (found := fault(rig)) is None:
        return ""
    return (
        f"{found[1]}. Enter the wavelength in vacuum from the laser's certificate, with all its digits. "
        "If this is that value, set laser.wavelength_confirmed = true"
    )


def _claims_too_much(rig: Rig) -> tuple[float, str] | None:
    given_nm, stated = rig.laser.wavelength_nm, rig.uncertainty.wavelength_ppm
    decimals = len(format(Decimal(repr(given_nm)).normalize(), "f").partition(".")[2])
    if stated is None or decimals >= _ENOUGH_DECIMALS:
        return None
    u_ppm, beyond = (
        stated.as_input("wavelength_ppm").u,
        "which is more than uncertainty.wavelength_ppm allows",
    )
    if given_nm == helium_neon.WAVELENGTH_NM and u_ppm < helium_neon.U_PPM:
        cause = f"{given_nm} is the value for any helium-neon laser, with u = {helium_neon.U_PPM} ppm"
        return 2 * helium_neon.U_PPM, f"{cause}, {beyond}"
    rounding_ppm = 0.5 * 10.0**-decimals / given_nm * 1e6
    if rounding_ppm / math.sqrt(3) <= u_ppm:
        return None
    cause = f"{given_nm} has too few digits: rounding alone can put it {rounding_ppm:.3g} ppm off"
    return rounding_ppm, f"{cause}, {beyond}"
