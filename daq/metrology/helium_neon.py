"""The red line of the helium-neon laser, against which a stated wavelength is held."""

# CIPM Recommendation 2 (2007): any red helium-neon laser, in vacuum.
WAVELENGTH_NM, U_PPM = 632.9908, 1.5
_NEAR_NM = 1.0
_AIR_PPM = (150, 320)
"""How much shorter the wave is in air, from a laboratory on a mountain to a cold one by the sea."""


def is_helium_neon(wavelength_nm: float) -> bool:
    return abs(wavelength_nm - WAVELENGTH_NM) <= _NEAR_NM


def off_the_line(wavelength_nm: float) -> tuple[float, str] | None:
    """By how many ppm it is too long, and the likely cause. None if it is on the line, or is another laser's."""
    long_ppm = (wavelength_nm / WAVELENGTH_NM - 1) * 1e6
    if not is_helium_neon(wavelength_nm) or abs(long_ppm) <= 3 * U_PPM:
        return None
    cause = (
        "looks like a helium-neon laser's wavelength in air"
        if _AIR_PPM[0] <= -long_ppm <= _AIR_PPM[1]
        else f"is not the {WAVELENGTH_NM} nm of a helium-neon laser"
    )
    return long_ppm, f"{wavelength_nm} {cause}, and would put every length {abs(long_ppm):.0f} ppm off"
