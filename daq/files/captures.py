"""A capture from another system: a position against time, in a table or in the log of the uMD's own program."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.files.capture_formats import umd_log
from daq.files.capture_formats.capture_table import CAPTURES, CaptureTable
from daq.files.capture_formats.times import Times
from daq.files.point_formats.meanings import meaning_of
from daq.files.tables.choices import Choices
from daq.files.tables.headings import is_simulated
from daq.files.tables.reading import WORKBOOK, read_table
from daq.files.text import read_bytes, text_of

_AT_REST_NM = 1e6


@dataclass(frozen=True)
class CaptureFile:
    times: Times
    positions_nm: NDArray[np.float64]
    """From the first."""
    simulated: bool
    notes: list[dict[str, str]]

    @property
    def gaps_in_words(self) -> str:
        s, gaps = self.times.s, self.times.gaps
        places = "one place" if len(gaps) == 1 else f"{len(gaps)} places"
        return f"Readings are missing in {places}, for up to {(s[gaps] - s[gaps - 1]).max(initial=0):.4g} s."


def read_capture(path: Path | str, choices: Choices | None = None) -> CaptureFile:
    source, data, choices = str(path), read_bytes(Path(path)), choices or Choices()
    text = "" if data.startswith(WORKBOOK) else text_of(data, source)
    if from_umd := umd_log.is_log(text):
        table = umd_log.table_of(text, source, choices)
    else:
        table = read_table(data, source, CAPTURES, choices)
    read = CaptureTable(table)
    notes = [*read.notes, *([umd_log.NOTE] if from_umd else [])]
    if (range_nm := np.ptp(read.positions_nm)) > _AT_REST_NM:
        message = (
            f"The position spans {range_nm / 1e6:.4g} mm. Check the unit, and that the stage was at rest."
        )
        notes.append({"code": "not_at_rest", "message": message})
    return CaptureFile(read.times, read.positions_nm, is_simulated(table), notes)


def looks_like_capture(path: Path, choices: Choices) -> bool:
    """By its headings alone."""
    try:
        data = read_bytes(path)
        if not data.startswith(WORKBOOK) and umd_log.is_log(text_of(data, path)):
            return True
        headings = read_table(data, str(path), CAPTURES, choices).header.cells
    except InputError:
        return False
    return not any(meaning_of(one).has("target", "direction", "cycle") for one in headings)
