"""A drift test from another system's capture."""

from pathlib import Path

import numpy as np

from daq.analysis.drift import Allan
from daq.analysis.thinning import extremes
from daq.files.captures import looks_like_capture, read_capture
from daq.files.tables.choices import Choices
from daq.kinds.drift.result import CapturedAllanRow, CapturedDrift, DriftResult
from daq.results.run import Remark, Trace
from daq.runs.file_reader import Evaluated, FileReader


class DriftReader(FileReader):
    def recognises(self, path: Path, choices: Choices) -> bool:
        return looks_like_capture(path, choices)

    def read(self, path: Path, choices: Choices) -> Evaluated:
        capture = read_capture(path, choices)
        times, nm, allan = capture.times, capture.positions_nm, Allan()
        missing = {int(at): (times.s[at] - times.s[at - 1]) / times.interval_s - 1 for at in times.gaps}
        for at, value in enumerate(nm.tolist()):
            if at in missing:
                allan.skip(missing[at])
            allan.add(value)
        kept = extremes(nm)
        drift = CapturedDrift(
            duration_s=times.s[-1],
            average_s=times.interval_s,
            windows=len(nm),
            range_nm=np.ptp(nm),
            slope_nm_per_h=3600 * np.polyfit(times.s - times.s.mean(), nm, 1)[0],
            allan=[
                CapturedAllanRow(tau_s=length * times.interval_s, compensated_nm=size_nm, differences=count)
                for length, size_nm, count in allan.deviations()
            ],
            trace=Trace.of(times.s[kept], nm[kept]),
        )
        message = f"{capture.gaps_in_words} The range is taken across them, as if the count was never lost."
        result = DriftResult(
            drift=drift, departures=[Remark(code="gaps", message=message)] if missing else []
        )
        return Evaluated({**result.document(), "simulated": capture.simulated, "notes": capture.notes})
