"""How controllers read their compensation files. It shares no code with what writes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

_LINUXCNC_ROWS, _BECKHOFF_ROWS = 256, 1500
_MM = {"nm": 1e-6, "um": 1e-3, "mm": 1.0, "inch": 25.4}


@dataclass(frozen=True)
class ErrorMap:
    """Rows of a position, and what is added to the motor's command there going up and going down. All in mm."""

    rows: Sequence[tuple[float, float, float]] = ()

    def __post_init__(self) -> None:
        if any(b[0] <= a[0] for a, b in pairwise(self.rows)):
            raise ValueError("the positions must rise")

    def trim_mm(self, position_mm: float, going_up: bool) -> float:
        if not self.rows:
            return 0.0
        positions, up, down = zip(*self.rows, strict=True)
        return float(np.interp(position_mm, positions, up if going_up else down))


def linuxcnc(text: str, file_type: int, unit_mm: float = 1.0) -> ErrorMap:
    """Type 0 lists where the axis really goes, and type 1 what to add to the command.

    As in LinuxCNC, the first line that is not three numbers silently ends the table, and so does the 257th.
    """
    rows = []
    for line in text.splitlines()[:_LINUXCNC_ROWS]:
        try:
            nominal, up, down = (float(word) * unit_mm for word in line.split())
        except ValueError:
            break
        rows.append((nominal, up, down) if file_type else (nominal, nominal - up, nominal - down))
    return ErrorMap(rows)


def siemens(text: str, axis: str = "X1") -> ErrorMap:
    """A value is added to the actual position, so a positive one drives the axis negative."""
    lines = [code for line in text.splitlines() if (code := line.partition(";")[0].strip())]
    if lines[:2] != ["%_N_AX_EEC_INI", "CHANDATA(1)"] or lines[-1] != "M17":
        raise ValueError("this is no EEC file")
    data = {name: float(value) for name, value in (line.split("=") for line in lines[2:-1])}
    step, low, high = (data[f"$AA_ENC_COMP_{key}[0,{axis}]"] for key in ("STEP", "MIN", "MAX"))
    values = (data[f"$AA_ENC_COMP[0,{point},{axis}]"] for point in range(round((high - low) / step) + 1))
    return ErrorMap([(low + point * step, -value, -value) for point, value in enumerate(values)])


def beckhoff(text: str, axis: int = 1) -> ErrorMap:
    """Values are actual minus setpoint, as whole numbers of 0.1 µm."""
    data = {name: int(value) for name, value in (line.split() for line in text.splitlines() if line.strip())}
    if (
        data["kopf.achs_nr"] != axis
        or data["kw.ssfk.unit"] != 1
        or data["kw.ssfk.kw_nr_max"] > _BECKHOFF_ROWS
    ):
        raise ValueError("the list is for another axis, in another unit or too long")
    rows, interval = [], data["kw.ssfk.interval"]
    for row in range(data["kw.ssfk.kw_nr_max"]):
        entry = f"kw.ssfk.table[{row}]"
        setpoint = data["kw.ssfk.kw_startpos"] + row * interval if interval else data[f"{entry}.setpoint"]
        down = data[f"{entry}.{'neg' if data['kw.ssfk.bilateral'] else 'pos'}"]
        rows.append((setpoint * 1e-4, -data[f"{entry}.pos"] * 1e-4, -down * 1e-4))
    return ErrorMap(rows)


def generic(text: str, adds: bool = True, unit: str = "um", incremental: bool = False) -> ErrorMap:
    """A controller with a convention of its own, which takes the numbers of a CSV file and ignores its words."""
    lines = [line for line in text.splitlines() if re.match(r"-?\d", line)]
    positions, *columns = zip(*(map(float, line.split(",")) for line in lines), strict=True)
    scale = _MM[unit] if adds else -_MM[unit]
    trims = [[scale * one for one in (accumulate(column) if incremental else column)] for column in columns]
    return ErrorMap(list(zip(positions, trims[0], trims[-1], strict=True)))
