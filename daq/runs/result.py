"""The result document of a run."""

from typing import Any

from daq.alarms import Event
from daq.clock import iso
from daq.config.rig import Rig
from daq.runs.recording import History
from daq.store.records import Run

_INTERRUPTIONS = {"run_paused", "run_interrupted", "cycle_repeated"}


def result_document(run: Run, rig: Rig, revision: int, history: History) -> dict[str, Any]:
    cautions = [
        {"code": "instrument_caution", "message": f"{name}: {line}"}
        for name, told in run.instruments.items()
        for line in told.get("cautions", "").splitlines()
    ]
    own = history.evaluator.evaluate(run, rig).document()
    return {
        **summary(run),
        "revision": revision,
        "software_version": run.software_version,
        **own,
        "doubts": own.get("doubts", []),
        "plan": run.plan,
        "instruments": run.instruments,
        **({"cautions": cautions} if cautions else {}),
        "compensation": _compensation(rig),
        "lost_samples": history.lost_samples,
        "interruptions": [_brief(event) for event in history.events if event.code in _INTERRUPTIONS],
        "alarms": [_brief(event) for event in history.events if event.level == "alarm"],
    }


def summary(run: Run) -> dict[str, Any]:
    return {
        "run_id": run.run_id,
        "rig": run.rig,
        "kind": run.kind,
        "outcome": run.outcome,
        "reason": run.reason,
        "started_at": iso(run.started_at),
        "ended_at": run.ended_at and iso(run.ended_at),
        "simulated": run.simulated,
    }


def _brief(event: Event) -> dict[str, str]:
    return {"time": iso(event.time), "code": event.code, "message": event.message}


def _compensation(rig: Rig) -> dict[str, Any]:
    return {
        "equation": rig.air.equation,
        "refractometer": rig.refractometer is not None,
        "wavelength_nm": rig.laser.wavelength_nm,
        "fold": rig.laser.fold,
        "dead_path_mm": rig.geometry.dead_path_mm,
        "loop_members": len(rig.loop),
        "scale_alpha_ppm_per_k": rig.scale.alpha_ppm_per_k if rig.scale else None,
        **{f"scale_{key}": value for key, value in (rig.scale.refinements if rig.scale else {}).items()},
        "typed_in": [key for key, sensor in rig.sensors.items() if sensor.value is not None],
        **({"cyclic": rig.laser.cyclic.model_dump()} if rig.laser.cyclic else {}),
    }
