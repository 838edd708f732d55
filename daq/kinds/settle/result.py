"""The result of a move-and-settle test, and its evaluation."""

import statistics
from typing import NamedTuple

from daq.analysis.settle import settling
from daq.config.rig import Rig
from daq.kinds._dynamic import result as dynamic
from daq.kinds._dynamic.result import OVERSAMPLING
from daq.kinds.settle.plan import SettlePlan
from daq.results.run import Record, Result, Trace
from daq.runs.capture import Capture
from daq.store.records import Run

_MOST_TRACES = 5


class SettledMove(Record):
    """A figure is None where the record does not give it."""

    final_nm: float
    moved_nm: float
    move_and_settle_s: float | None
    settle_s: float | None
    overshoot_nm: float | None


class OverMoves(Record):
    mean: float | None
    s: float | None
    worst: float | None


class Settle(dynamic.Figures):
    step_mm: float
    band_nm: float
    criterion: str
    rate_hz: float
    window_s: float
    move_and_settle_s: OverMoves
    settle_s: OverMoves
    overshoot_nm: OverMoves
    moves: list[SettledMove]
    traces: list[Trace]


class SettleResult(Result):
    settle: Settle | None = None


class _Kept(NamedTuple):
    rate_hz: float
    window_s: float
    move: SettledMove
    trace: Trace | None


class SettleEvaluator(dynamic.DynamicEvaluator[_Kept]):
    def reduced(self, capture: Capture) -> _Kept:
        notes, rate_hz, values_nm = capture.notes, capture.rate_hz, capture.deviations_nm
        window, tail = (max(2, round(s * rate_hz)) for s in (notes["window_s"], notes["record_s"] / 4))
        found = settling(
            values_nm, rate_hz, (notes["lead"], tail), notes["band_nm"], window, notes["criterion"]
        )
        start_s, whole_s = found.start_s or 0.0, found.move_and_settle_s or 0.0
        # What counts is the last sample outside the band, and all that follow it.
        error_nm = capture.board_error_nm(round((start_s + whole_s) * rate_hz) - 1)
        self.must_resolve(capture, notes["band_nm"], error_nm, "the settling time and the overshoot")
        trace = None
        if capture.point.step < _MOST_TRACES:
            shown = values_nm[: round((start_s + 2 * whole_s) * rate_hz) + 1] if whole_s else values_nm
            trace = dynamic.trace(shown - found.final_nm, rate_hz, start_s)
        move = SettledMove(**{key: getattr(found, key) for key in SettledMove.model_fields})
        return _Kept(rate_hz, window / rate_hz, move, trace)

    def evaluate(self, run: Run, rig: Rig) -> SettleResult:
        if not (kept := self.in_order()):
            return SettleResult(settle=None, departures=dynamic.NO_RECORDS)
        plan, moves = SettlePlan.model_validate(run.plan), [one.move for one in kept]
        found = Settle(
            position_mm=plan.position_mm,
            basis=dynamic.BASIS,
            step_mm=plan.step_mm,
            band_nm=plan.band_nm,
            criterion=plan.criterion,
            rate_hz=kept[0].rate_hz,
            window_s=kept[0].window_s,
            move_and_settle_s=_over([move.move_and_settle_s for move in moves]),
            settle_s=_over([move.settle_s for move in moves]),
            overshoot_nm=_over([move.overshoot_nm for move in moves]),
            moves=moves,
            traces=[one.trace for one in kept if one.trace],
        )
        return SettleResult(settle=found, **self.remarks(_departures(found, plan), rig))


def _over(values: list[float | None]) -> OverMoves:
    """Nothing if a move lacks the figure: the mean of the others would flatter the stage."""
    known = [value for value in values if value is not None]
    if len(known) < len(values):
        return OverMoves(mean=None, s=None, worst=None)
    s = statistics.stdev(known) if len(known) > 1 else None
    return OverMoves(mean=statistics.fmean(known), s=s, worst=max(known))


def _departures(found: Settle, plan: SettlePlan) -> dynamic.Departures:
    moves = found.moves
    if len(moves) < plan.repeats:
        yield "incomplete", f"Only {len(moves)} of {plan.repeats} moves were measured."
    if lost := sum(move.overshoot_nm is None for move in moves):
        yield "not_moved", f"{lost} of {len(moves)} moves did not stand out from the band and the noise."
    if late := sum(move.move_and_settle_s is None for move in moves) - lost:
        advice = "raise record_s, or band_nm if the jitter fills the band"
        yield "not_settled", f"{late} of {len(moves)} moves did not settle within the record; {advice}."
    if (mean_s := found.move_and_settle_s.mean) and mean_s * found.rate_hz < OVERSAMPLING:
        spans = f"At {found.rate_hz:g} Hz a move spans fewer than {OVERSAMPLING} samples"
        yield "rate_low", f"{spans}, so its time is coarse and ringing may be missed."
    if found.criterion != "peak" and plan.window_s * found.rate_hz < 1.5:
        yield "window_widened", f"The window was widened to two samples, {found.window_s:.3g} s."
