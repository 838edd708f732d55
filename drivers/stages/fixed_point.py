"""The numbers of a move, written without an exponent, which a controller may misread."""

from drivers.errors import CommandRefused


def written_out(target_mm: float, speed_mm_s: float) -> tuple[str, str]:
    if not (abs(target_mm) <= 1e6 and 1e-9 <= speed_mm_s <= 1e6):
        raise CommandRefused(f"a move to {target_mm} mm at {speed_mm_s} mm/s cannot be made")
    target, speed = (f"{number:z.9f}".rstrip("0").removesuffix(".") for number in (target_mm, speed_mm_s))
    return target, speed
