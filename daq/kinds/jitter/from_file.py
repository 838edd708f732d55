"""An in-position jitter test from another system's capture."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from daq.analysis.jitter import jitter
from daq.analysis.thinning import extremes
from daq.errors import InputError
from daq.files.capture_formats.capture_table import FEWEST_ROWS
from daq.files.captures import CaptureFile, looks_like_capture, read_capture
from daq.files.tables.choices import Choices
from daq.kinds._dynamic.result import BASIS, OVERSAMPLING
from daq.kinds.jitter.result import Jitter, JitterResult, short_record
from daq.results.run import Remark, Trace
from daq.runs.file_reader import Evaluated, FileReader

_FEW_LEVELS = 2
"""A standard deviation of fewer steps of the reading than this is partly their rounding."""


class JitterReader(FileReader):
    def recognises(self, path: Path, choices: Choices) -> bool:
        return looks_like_capture(path, choices)

    def read(self, path: Path, choices: Choices) -> Evaluated:
        capture = read_capture(path, choices)
        times, nm = capture.times, capture.positions_nm - capture.positions_nm.mean()
        if len(unbroken := nm[times.longest]) < FEWEST_ROWS:
            raise InputError(f"{path}: the times are too uneven for a spectrum; try --kind drift")
        rate_hz, kept = 1 / times.interval_s, extremes(nm)
        found = Jitter(
            position_mm=None,
            basis=BASIS,
            samples=len(nm),
            rate_hz=rate_hz,
            duration_s=times.s[-1] + times.interval_s,
            bandwidth_hz=rate_hz / OVERSAMPLING,
            removed="offset",
            trace=Trace.of(times.s[kept], nm[kept]),
            **jitter(unbroken, rate_hz, "offset") | {"s_nm": nm.std(ddof=1), "peak_to_peak_nm": np.ptp(nm)},
        )
        departures = [Remark(code=code, message=text) for code, text in _departures(found, capture)]
        result = JitterResult(jitter=found, departures=departures)
        return Evaluated({**result.document(), "simulated": capture.simulated, "notes": capture.notes})


def _departures(found: Jitter, capture: CaptureFile) -> Iterator[tuple[str, str]]:
    times = capture.times
    yield from short_record(found)
    if len(times.gaps):
        count = times.longest.stop - times.longest.start
        yield (
            "gaps",
            f"{capture.gaps_in_words} The spectrum is that of the longest stretch, of {count} samples.",
        )
    if not times.even:
        yield "uneven_times", "The samples are unevenly spaced, so the spectrum and its lines are only rough."
    steps_nm = np.diff(np.unique(capture.positions_nm))
    if not len(steps_nm):
        yield "readings_coarse", "All readings are equal, so the jitter is below their last digit."
    elif found.s_nm < _FEW_LEVELS * steps_nm.min():
        yield (
            "readings_coarse",
            f"The readings go in steps of {steps_nm.min():.4g} nm, which is coarse for this jitter.",
        )
