"""The database's size and the days left, in words."""

from collections.abc import Mapping
from typing import Any

_STALE_S = 60


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.1f} TB"


def time_text(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def describe_storage(storage: Mapping[str, Any]) -> list[str]:
    if error := storage.get("error"):
        return [f"database: its size is not known: {error}"]
    size = f"database: {size_text(storage['size_bytes'])}"
    if (storage["reusable_bytes"] or 0) >= 1e6:
        size += f", of which {size_text(storage['reusable_bytes'])} is room for new data"
    if storage["free_bytes"] is None:
        size += "; the server's disk cannot be seen from here, so the days left are not known"
    else:
        size += f"; {size_text(storage['free_bytes'])} free on its disk"
    if (age_s := storage["age_s"]) > _STALE_S:
        size += f" (measured {time_text(age_s)} ago)"
    return [size, *(f"  {line}" for line in _growth(storage))]


def _growth(storage: Mapping[str, Any]) -> list[str]:
    if storage["bytes_per_day"] is None:
        return ["its growth is not known until the service has run for a minute"]
    runs = f"{time_text(storage['running_s'])} of it in runs" if storage["running_s"] else "with no run"
    basis = f"over the last {time_text(storage['watched_s'])}, {runs}"
    lines = [f"{_rate(storage['bytes_per_day'], storage['days_left'])}, as {basis}"]
    if storage["run_bytes_per_day"]:
        rate = _rate(storage["run_bytes_per_day"], storage["run_days_left"])
        lines.append(f"{rate}, if it measured without a break as in the latest run")
    elif not storage["running_s"]:
        lines.append("a run makes it grow much faster")
    return lines


def _rate(per_day: float, days: float | None) -> str:
    if not per_day:
        return "no growth"
    if days is None:
        return f"growing by {size_text(per_day)} a day"
    left = "over 10 years" if days > 3653 else f"about {time_text(float(f'{days:.2g}') * 86_400)}"
    return f"{left if days else 'no time'} left at {size_text(per_day)} a day"
