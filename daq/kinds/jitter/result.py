"""The result of an in-position jitter test, and its evaluation."""

from daq.analysis.jitter import jitter, without
from daq.config.rig import Rig
from daq.kinds._dynamic import result as dynamic
from daq.kinds._dynamic.result import FEWEST_SAMPLES, OVERSAMPLING, SHORTEST_S
from daq.kinds.jitter.plan import JitterPlan
from daq.results.run import Record, Result, Trace
from daq.runs.capture import Capture
from daq.store.records import Run


class Vibration(Record):
    frequency_hz: float
    amplitude_nm: float


class Spectrum(Record):
    frequency_hz: list[float]
    density_nm_per_root_hz: list[float]
    cumulative_rms_nm: list[float]


class Jitter(dynamic.Figures):
    samples: int
    rate_hz: float
    duration_s: float
    bandwidth_hz: float
    removed: str
    s_nm: float
    peak_to_peak_nm: float
    resolution_hz: float
    lines: list[Vibration]
    spectrum: Spectrum
    trace: Trace


class JitterResult(Result):
    jitter: Jitter | None = None


class JitterEvaluator(dynamic.DynamicEvaluator[Capture]):
    def reduced(self, capture: Capture) -> Capture:
        """There is only one, and its spectrum can wait until the run is evaluated."""
        return capture

    def evaluate(self, run: Run, rig: Rig) -> JitterResult:
        if not self.records:
            return JitterResult(jitter=None, departures=dynamic.NO_RECORDS)
        plan, capture = JitterPlan.model_validate(run.plan), self.in_order()[0]
        values_nm, rate_hz = capture.deviations_nm, capture.rate_hz
        found = Jitter(
            position_mm=plan.position_mm,
            basis=dynamic.BASIS,
            samples=len(values_nm),
            rate_hz=rate_hz,
            duration_s=len(values_nm) / rate_hz,
            bandwidth_hz=rate_hz / OVERSAMPLING,
            removed=plan.remove,
            trace=dynamic.trace(without(values_nm, plan.remove), rate_hz),
            **jitter(values_nm, rate_hz, plan.remove),
        )
        self.must_resolve(capture, found.s_nm, capture.board_error_nm(), "the jitter")
        return JitterResult(jitter=found, **self.remarks(_departures(found, plan), rig))


def short_record(found: Jitter) -> dynamic.Departures:
    if found.samples < max(FEWEST_SAMPLES, round(SHORTEST_S * found.rate_hz)):
        has = f"The record has {found.samples} samples in {found.duration_s:.3g} s"
        yield "record_short", f"{has}; the method asks for more than 100, and at least 0.25 s."


def _departures(found: Jitter, plan: JitterPlan) -> dynamic.Departures:
    yield from short_record(found)
    if plan.highest_hz and plan.highest_hz > found.bandwidth_hz:
        asks = f"the method asks for {OVERSAMPLING * plan.highest_hz:g} Hz to judge {plan.highest_hz:g} Hz"
        yield "rate_low", f"The board samples at {found.rate_hz:g} Hz; {asks}."
