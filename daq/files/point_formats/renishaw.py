"""Renishaw's `.rtl` file. The layout is that of other programs which read it; no vendor's file was at hand."""

import re
from collections import defaultdict
from decimal import Decimal

from daq.analysis.points import Point
from daq.errors import InputError
from daq.files.point_formats.out_and_back import count, number, out_and_back
from daq.files.tables.table import MAX_ROWS, quoted

UNTESTED = (
    "The reader of Renishaw .rtl files is untested against a vendor's file. It takes targets in mm and deviations "
    "in µm, as the format has them. Compare one result with Renishaw's own."
)
_TWO_WAY, _ONE_WAY = ["0", "0", "2", "0"], ["0", "1", "2", "0"]

Lines = list[tuple[int, str]]
Runs = dict[int, dict[int, Decimal]]
"""Each run's deviations by the number of the target, in the order of the file."""


def read_renishaw(text: str, source: str) -> list[Point]:
    sections = _sections(text, source)
    if (kind := _value(sections["HEADER"], "File type", source)).lower() != "rtl":
        raise InputError(f"{source}: the file type is {quoted(kind)}; only a linear test (rtl) can be read")
    for name in ("TARGET DATA", "RUNS", "DEVIATIONS", "EOF"):
        if name not in sections:
            raise InputError(f"{source}: the file is cut off or damaged; it has no line {name}::")
    targets_mm = _targets(sections["TARGET DATA"], source)
    ways = out_and_back(targets_mm, f"{source}: Targets")
    expected = count(_value(sections["RUNS"], "Run-count", source), f"{source}: Run-count")
    runs = _runs(sections["DEVIATIONS"], expected, len(targets_mm), source)
    flags = _value(sections["TARGET DATA"], "Flags", source).split()
    return [
        Point(targets_mm[target - 1], (run + 1) // 2, ways[1 - run % 2], float(value.scaleb(3)))
        for run, values in _measured(runs, flags, source).items()
        for target, value in values.items()
    ]


def _sections(text: str, source: str) -> dict[str, Lines]:
    if text.count("\n") > 3 * MAX_ROWS:
        raise InputError(f"{source}: the file is longer than the limit of {MAX_ROWS} rows")
    sections: dict[str, Lines] = {"HEADER": []}
    current, seen = "HEADER", set()
    for place, line in enumerate(map(str.strip, text.split("\n")), 1):
        if opening := re.fullmatch(r"([A-Za-z -]{1,40})::", line):
            if (current := opening[1].strip().upper()) in seen:
                raise InputError(f"{source}: line {place}: a second {line}; a file must hold one measurement")
            seen.add(current)
            sections[current] = []
        elif line:
            sections[current].append((place, line))
    return sections


def _value(lines: Lines, key: str, source: str) -> str:
    """A value runs on over the lines that have no key."""
    text = "\n".join(line for _, line in lines)
    if not (found := re.search(rf"^{key}[ \t]*:(.*(?:\n[^:\n]*$)*)", text, re.IGNORECASE | re.MULTILINE)):
        raise InputError(f"{source}: the line '{key}' is missing; the file is cut off or damaged")
    return found[1].strip()


def _targets(lines: Lines, source: str) -> list[float]:
    expected = count(_value(lines, "Target-count", source), f"{source}: Target-count")
    cells = _value(lines, "Targets", source).split()
    if len(cells) != expected:
        raise InputError(f"{source}: {len(cells)} targets are listed, but Target-count is {expected}")
    return [float(number(cell.replace(",", "."), f"{source}: Targets")) + 0.0 for cell in cells]


def _runs(lines: Lines, run_count: int, target_count: int, source: str) -> Runs:
    runs: Runs = defaultdict(dict)
    last = 0
    for line, text in lines:
        place, cells = f"{source}: line {line}", text.split()
        if cells[0].lower() == "run":
            continue
        if len(cells) != 3:
            raise InputError(
                f"{place}: a row needs a run, a target and a deviation; it is cut off or damaged"
            )
        run, target = count(cells[0], place), count(cells[1], place)
        if run > run_count or target > target_count:
            raise InputError(f"{place}: run {run}, target {target} is beyond Run-count or Target-count")
        if target in runs[run]:
            raise InputError(f"{place}: duplicate point: run {run}, target {target} is given twice")
        if run != last and runs[run]:
            cause = (
                "the runs are interleaved, as in a pendulum or pilgrim test, so their direction is not known"
            )
            raise InputError(f"{place}: {cause}")
        runs[run][target], last = number(cells[2].replace(",", "."), place), run
    if (given := sum(map(len, runs.values()))) != run_count * target_count:
        cause = f"{given} deviations where {run_count} runs of {target_count} targets are declared"
        raise InputError(f"{source}: {cause}; the measurement is incomplete or cut off")
    return runs


def _measured(runs: Runs, flags: list[str], source: str) -> Runs:
    """Odd runs go out and even ones come back, where the flags or the order of the rows bear that out."""
    back = [values for run, values in runs.items() if run % 2 == 0]
    padded = not any(any(values.values()) for values in back)
    if flags == _ONE_WAY and padded:
        return {run: values for run, values in runs.items() if run % 2}
    if back and padded:
        cause = "every even run is all zeros, which may be the padding of a one-way test or readings"
        raise InputError(f"{source}: {cause}")
    alternate = all(list(values) == sorted(values, reverse=run % 2 == 0) for run, values in runs.items())
    if flags == _TWO_WAY or (alternate and flags != _ONE_WAY):
        return runs
    cause = (
        f"the flags {quoted(' '.join(flags))} and the order of the rows do not tell the direction of each run"
    )
    raise InputError(f"{source}: {cause}; save the readings as a points table")
