"""Judges one trial. It takes the service's word for nothing that the simulator or the diary knows."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from benchmarks.campaign.evidence import Evidence
from benchmarks.campaign.moves import unasked_moves
from benchmarks.campaign.parameters import judged_parameters
from benchmarks.campaign.scenario import LINE_KINDS, Trial
from daq.store.records import MeasuredPoint

RIGHT_NM = 10.0
LOSS_LIMIT_S = 0.5
RULES = (
    "wrong_point",
    "wrong_verdict",
    "lost_point",
    "unasked_move",
    "bad_ending",
    "replay_differs",
    "samples_lost",
    "service",
)
EXPLAINS = {
    "tracker_drift": {"refractometer_disagrees"},
    "room_step": {"room_changing", "room_out_of_limits", "refractometer_disagrees", "air_changed_suddenly"},
}
"""The alarms that explain a wrong point, in a trial in which this fault has struck."""
_MISCOUNTS = {"count_slipped", "lost_cycle_possible", "datum_shifted"}
_PLANNED_POINTS = {"both": 2, "up": 1, "down": 1}
_STREAM_KINDS = (*LINE_KINDS, "dropped_lines", "board_reset")


@dataclass(frozen=True)
class Verdict:
    trial: Trial
    violations: list[tuple[str, str]]
    """The rule, and what broke it."""
    outcome: str | None = None
    reason: str | None = None
    struck: list[str] = field(default_factory=list)
    errors_nm: dict[str, list[float]] = field(default_factory=dict)
    """Of the kept points, by `right`, `flagged`, `doubted`, `below_limits`, `in_failed_run` and `wrong`."""
    set_aside: int = 0
    announced: int = 0
    moves: int = 0
    resumes: int = 0
    kill_losses_s: list[float] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)
    """Of each parameter that has a limit."""
    in_u: list[float] = field(default_factory=list)
    """The error of each parameter that is not void, as a share of its U."""
    doubts: list[str] = field(default_factory=list)
    log: str = ""


def judge(evidence: Evidence) -> Verdict:
    diary, stored = evidence.diary, evidence.stored
    graded = [
        (_grade(evidence, point, error_nm), point, error_nm)
        for point, error_nm in zip(stored.points, stored.errors_nm, strict=True)
        if not point.superseded
    ]
    losses_s, parameters = list(_kill_losses_s(evidence)), list(judged_parameters(evidence))
    found = {
        "wrong_point": [
            f"step {point.step} is {error_nm:+.1f} nm from the truth, with alarms {point.alarms}"
            for grade, point, error_nm in graded
            if grade == "wrong"
        ]
        + [f"{step} was not taken at rest on its target" for step in stored.astray],
        "wrong_verdict": [complaint for one in parameters if (complaint := one.complaint)],
        "lost_point": _lost_points(evidence),
        "unasked_move": unasked_moves(evidence),
        "bad_ending": _bad_ending(evidence),
        "replay_differs": _replay_differences(evidence),
        "samples_lost": [f"a kill lost {lost_s:.3f} s" for lost_s in losses_s if lost_s > LOSS_LIMIT_S],
        "service": diary.complaints + ["its log has a traceback"] * ("Traceback" in evidence.log),
    }
    return Verdict(
        evidence.trial,
        [(rule, detail) for rule in RULES for detail in found[rule]],
        outcome=stored.run.outcome if stored.run else None,
        reason=stored.run.reason["code"] if stored.run and stored.run.reason else None,
        struck=[strike.mishap.name for strike in diary.strikes],
        errors_nm={name: [nm for grade, _, nm in graded if grade == name] for name, _, _ in graded},
        set_aside=len(stored.points) - len(graded),
        announced=len({(point.run_id, point.first_sample) for point in diary.announced}),
        moves=len(evidence.moves),
        resumes=len(diary.permits[1:]),
        kill_losses_s=losses_s,
        decisions=[one.decision for one in parameters],
        in_u=[abs(one.value - one.true) / one.U for one in parameters if one.U],
        doubts=sorted(_doubts(evidence)),
        log=evidence.log,
    )


def _grade(evidence: Evidence, point: MeasuredPoint, error_nm: float) -> str:
    if abs(error_nm) <= RIGHT_NM:
        return "right"
    setting, mishaps = evidence.trial.setting, [strike.mishap for strike in evidence.diary.strikes]
    excuses = (
        {"board_too_coarse"} if setting.laser == "umd" and setting.firmware.startswith("umd2") else set()
    )
    if setting.weather == "quick" and setting.limits != "tight":
        excuses.add("room_changing")
    for mishap in mishaps:
        excuses |= EXPLAINS.get(mishap.kind, set())
        if mishap.kind in ("slip", "beam_break"):
            excuses |= {"refractometer_disagrees"} if mishap.channel else set()
            excuses |= _MISCOUNTS if mishap.channel != "tracker" else set()
    if excuses & set(point.alarms):
        return "flagged"
    if excuses & _doubts(evidence):
        return "doubted"
    if setting.limits != "tight" and abs(error_nm) <= RIGHT_NM + _let_pass_nm(evidence, point):
        return "below_limits"
    return "in_failed_run" if evidence.stored.run and evidence.stored.run.outcome == "failed" else "wrong"


def _let_pass_nm(evidence: Evidence, point: MeasuredPoint) -> float:
    """What the rig's default limits allow with no alarm, for the causes that this trial has."""
    rig, kinds = evidence.rig, {strike.mishap.kind for strike in evidence.diary.strikes}
    outruns_sensors = evidence.trial.setting.weather == "quick" or "room_step" in kinds
    drift_nm = rig.limits.refractometer_ppm * (rig.geometry.dead_path_mm + point.target_mm)
    return outruns_sensors * rig.defaults.steady_nm / 20 + ("tracker_drift" in kinds) * drift_nm


def _doubts(evidence: Evidence) -> set[str]:
    result = evidence.diary.result
    return {doubt["code"] for doubt in result.model_dump()["doubts"]} if result else set()


def _lost_points(evidence: Evidence) -> Iterator[str]:
    for heard in evidence.diary.announced:
        rows = [point for point in evidence.stored.points if point.first_sample == heard.first_sample]
        if heard.run_id != evidence.diary.run_id or len(rows) != 1:
            yield f"step {heard.step} of run {heard.run_id} was announced, and is stored {len(rows)} times"
            continue
        sent = heard.model_dump()
        keys = [key for key, value in vars(rows[0]).items() if key in sent and value != sent[key]]
        if changed := sorted(set(keys) - {"superseded"}):
            yield f"step {heard.step} is stored with another {', '.join(changed)} than was announced"


def _bad_ending(evidence: Evidence) -> Iterator[str]:
    run, result, plan = evidence.stored.run, evidence.diary.result, evidence.trial.plan
    if run is None or run.outcome is None:
        yield "the run has no outcome" if run else "the run is not in the database"
        return
    if result is None or result.outcome != run.outcome:
        yield f"the run is stored as {run.outcome}, and was announced as {result and result.outcome}"
    if run.outcome != "completed" and not (run.reason and run.reason["code"] and run.reason["message"]):
        yield f"the run is {run.outcome} without a reason"
    steps = [point.step for point in evidence.stored.points if not point.superseded]
    planned = len(plan["targets_mm"]) * plan["cycles"] * _PLANNED_POINTS[plan["directions"]]
    if steps != list(range(planned if run.outcome == "completed" else len(steps))):
        yield f"the run is {run.outcome} with the steps {steps}"


def _replay_differences(evidence: Evidence) -> Iterator[str]:
    replayed = evidence.stored.replayed
    if isinstance(replayed, str):
        yield replayed
    elif replayed != evidence.stored.points:
        yield "the replayed points are not the live ones"


def _kill_losses_s(evidence: Evidence) -> Iterator[float]:
    """From the last stored sample to the kill, where the run was recording and nothing held the samples up."""
    events, strikes = evidence.stored.events, evidence.diary.strikes
    previous_s = -1.0
    for strike in strikes:
        mishap, kill_s = strike.mishap, strike.time_s
        if mishap.kind == "freeze" or (mishap.subject == "laser" and mishap.kind in _STREAM_KINDS):
            return
        if mishap.subject != "service":
            continue
        in_life = [(time_s, event) for time_s, event in events if previous_s < time_s <= kill_s]
        opened_s = [time_s for time_s, event in in_life if event.code in ("run_started", "run_resumed")]
        if mishap.kind == "kill" and any(event.data.get("cause") == "service_died" for _, event in in_life):
            stored_s = [end_s for end_s in evidence.stored.block_ends_s if end_s <= kill_s]
            yield kill_s - max([*opened_s[:1], *stored_s], default=evidence.diary.permits[0].sent_s)
        previous_s = kill_s
