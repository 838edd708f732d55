"""The log of the uMD's Windows program: the sample rate, and then a line such as `D:25 N:1` for each sample."""

import re
from dataclasses import replace

from daq.errors import InputError
from daq.files.capture_formats.capture_table import CAPTURES
from daq.files.tables.choices import Choices
from daq.files.tables.table import Row, Table, quoted
from daq.files.tables.units import split_unit

NOTE = {
    "code": "whole_counts",
    "message": "The uMD program logs whole counts of its first axis, with no phase and no compensation for the air.",
}
_SAMPLE = re.compile(r"(?:R:\S+ M:\S+ )?D:(-?\d{1,12})(?: V:\S+ P:\S+)? N:(-?\d{1,12})(T?)")
"""The longer form, which ends in T, is that of the program's test mode."""
_RATE = re.compile(r"Sample Frequency = \S+ Hz")
_COUNT = (
    "the log does not say how long a count is. Give it, as with --unit D=158.2478nm: the wavelength divided "
    "by the optics' fold and by the firmware's counts in a cycle"
)


def is_log(text: str) -> bool:
    return any(_SAMPLE.fullmatch(line.strip()) for line in text[:2000].replace("\xa0", " ").split("\n")[:20])


def table_of(text: str, source: str, choices: Choices) -> Table:
    """Each time that capturing is turned on, the rate is written again. Those parts are the column `capture`."""
    if choices.sheet is not None or choices.columns:
        raise InputError(f"{source}: --sheet and --column are for tables, and this is a uMD log")
    rows, rates, parts, lines = list[Row](), dict[str, Row](), 0, text.replace("\xa0", " ").split("\n")
    if len(lines) > CAPTURES.most_rows + 1000:
        raise InputError(f"{source}: the log is longer than the limit of {CAPTURES.most_rows} samples")
    for number, line in enumerate(map(str.strip, lines), 1):
        if rate := _RATE.match(line):
            parts += 1
            rates[str(parts)] = Row(number, [rate[0]])
        elif (sample := _SAMPLE.fullmatch(line)) and (number < len(lines) or _follows(sample[2], rows)):
            rows.append(Row(number, [sample[2], sample[1], str(parts), "yes" if sample[3] else "no"]))
        elif line and number < len(lines):
            raise InputError(f"{source}: line {number}: {quoted(line)} is no line of a uMD log")
    # The program writes through a buffer, so a log that was not closed ends within a line.
    cut = (
        [f"line {len(lines)}, which may be cut off"]
        if lines[-1].strip() and not (rows and rows[-1].line == len(lines))
        else []
    )
    header = Row(1, ["N", "D", "capture", "simulated"])
    table = choices.applied(Table(source, "", header, rows, False, left_out=cut), CAPTURES.roles)
    if not split_unit(table.header.cells[1])[1]:
        raise InputError(f"{source}: {_COUNT}")
    if len(found := list(dict.fromkeys(row.cells[2] for row in table.rows))) > 1:
        raise InputError(
            f"{source}: it holds {len(found)} captures; choose one, as with --where capture={found[0]}"
        )
    title = [rates[part] for part in found if part in rates]
    return replace(table.without({2}), title=title, chosen={"time": 0, "position": 1})


def _follows(number: str, rows: list[Row]) -> bool:
    return bool(rows) and int(number) == int(rows[-1].cells[0]) + 1
