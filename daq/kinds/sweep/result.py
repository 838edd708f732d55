"""The result of a sweep, and its evaluation."""

import math

import numpy as np

from daq.analysis.cyclic import Unfit
from daq.analysis.sweep import LEAST_SAMPLES, Floats, Motion, between, motion_of
from daq.config.rig import Rig
from daq.kinds.sweep.cyclic_fit import CyclicError, cyclic_error
from daq.kinds.sweep.plan import SweepPlan
from daq.metrology.compensation import NM_PER_MM
from daq.results.run import Record, Remark, Result
from daq.runs.capture import BOARD_SHARE, Capture, coarse_departure, doubts_about
from daq.runs.evaluator import CaptureEvaluator
from daq.store.records import Run

_TRACE_BINS = 200


class RippleLine(Record):
    frequency_hz: float
    amplitude_nm: float
    speed_pct: float


class SweepTraces(Record):
    """Pairs of a position in mm, or for the spectrum a frequency in Hz, and a value."""

    following_nm: list[list[float]]
    ripple_pct: list[list[float]]
    spectrum_nm: list[list[float]]


class SweepFigures(Record):
    start_mm: float
    end_mm: float
    speed_mm_s: float
    samples: int
    rate_hz: float
    speed_error_pct: float
    mean_speed_mm_s: float
    speed_window_s: float
    ripple_rms_pct: float
    ripple_range_pct: float
    following_rms_nm: float
    following_range_nm: float
    lines: list[RippleLine]
    fringe_hz: float
    corrected: bool
    cyclic: CyclicError | None
    cyclic_refused: Remark | None
    traces: SweepTraces


class SweepResult(Result):
    sweep: SweepFigures | None = None


class SweepEvaluator(CaptureEvaluator):
    """It keeps the samples, so that the work is done at the end."""

    def __init__(self) -> None:
        self.capture: Capture | None = None

    def add_capture(self, capture: Capture) -> None:
        self.capture = capture

    def evaluate(self, run: Run, rig: Rig) -> SweepResult:
        if (capture := self.capture) is None:
            return _nothing("no_record", "No whole sweep was recorded.")
        plan = SweepPlan.model_validate(run.plan)
        positions_mm = capture.point.target_mm + capture.deviations_nm / NM_PER_MM
        if (part := between(positions_mm, plan.start_mm, plan.end_mm)) is None:
            return _nothing("not_covered", "The laser did not see the stage pass both ends; raise run_up_mm.")
        if (samples := part.stop - part.start) < LEAST_SAMPLES:
            return _nothing("too_short", f"The sweep lasted {samples} samples, which is too few to evaluate.")
        motion = motion_of(capture.deviations_nm[part], capture.rate_hz, plan.speed_window_s)
        try:
            (cyclic, stale), refused = cyclic_error(capture, part, run.run_id, rig.laser), None
        except Unfit as unfit:
            cyclic, stale, refused = None, [], Remark(code=unfit.code, message=str(unfit))
        sweep = SweepFigures(
            start_mm=plan.start_mm,
            end_mm=plan.end_mm,
            speed_mm_s=plan.speed_mm_s,
            samples=samples,
            rate_hz=capture.rate_hz,
            speed_error_pct=100 * (motion.speed_mm_s / plan.speed_mm_s - 1),
            mean_speed_mm_s=motion.speed_mm_s,
            speed_window_s=motion.window / capture.rate_hz,
            ripple_rms_pct=math.sqrt(np.mean(motion.ripple_pct**2)),
            ripple_range_pct=float(np.ptp(motion.ripple_pct)),
            following_rms_nm=float(motion.following_nm.std()),
            following_range_nm=float(np.ptp(motion.following_nm)),
            lines=[RippleLine(**line._asdict()) for line in motion.lines],
            fringe_hz=motion.speed_mm_s * NM_PER_MM / rig.laser.period_nm,
            corrected=rig.laser.cyclic is not None,
            cyclic=cyclic,
            cyclic_refused=refused,
            traces=_traces(motion, positions_mm[part]),
        )
        coarse = _coarse(capture.board_error_nm(part.start, part.stop), sweep)
        doubts = doubts_about(coarse, capture.point.alarms, rig)
        return SweepResult(sweep=sweep, departures=coarse + stale, doubts=doubts)


def _nothing(code: str, message: str) -> SweepResult:
    return SweepResult(sweep=None, departures=[Remark(code=code, message=message)])


def _coarse(error_nm: float, sweep: SweepFigures) -> list[Remark]:
    ripple_nm = abs(sweep.mean_speed_mm_s) * sweep.speed_window_s * NM_PER_MM * sweep.ripple_rms_pct / 100
    if error_nm <= BOARD_SHARE * min(ripple_nm, sweep.following_rms_nm):
        return []
    return [coarse_departure(error_nm, "the speed ripple and the following error")]


def _traces(motion: Motion, positions_mm: Floats) -> SweepTraces:
    """Enough for a plot: the extremes of each stretch, and the highest bin of each band of the spectrum."""
    edges = np.unique(np.geomspace(1, len(motion.amplitudes_nm), 2 * _TRACE_BINS).round().astype(int))
    bands = zip(edges[:-1], np.split(motion.amplitudes_nm, edges)[1:-1], strict=True)
    peaks = [int(first + band.argmax()) for first, band in bands]
    return SweepTraces(
        following_nm=_pairs(positions_mm, motion.following_nm, _extremes(motion.following_nm)),
        ripple_pct=_pairs(
            positions_mm[motion.window // 2 :], motion.ripple_pct, _extremes(motion.ripple_pct)
        ),
        spectrum_nm=_pairs(motion.frequencies_hz, motion.amplitudes_nm, peaks),
    )


def _extremes(values: Floats) -> list[int]:
    stretches = np.array_split(np.arange(len(values)), min(_TRACE_BINS, len(values)))
    return sorted({int(one[pick(values[one])]) for one in stretches for pick in (np.argmin, np.argmax)})


def _pairs(x: Floats, y: Floats, places: list[int]) -> list[list[float]]:
    return [[round(float(x[place]), 7), float(f"{y[place]:.4g}")] for place in places]
