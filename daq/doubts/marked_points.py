"""The sizes of the alarms that mark single points: a room that outran its sensors, and a coarse board."""

import math
from collections.abc import Iterator

import numpy as np

from daq.analysis.doubt import Doubt
from daq.budget.model import ErrorModel
from daq.budget.scene import Moment
from daq.doubts.evidence import Evidence
from daq.store.records import BOARD_ERROR, SHIFT


def room_changing(evidence: Evidence) -> Iterator[Doubt]:
    if not evidence.carries("room_changing"):
        return
    limits_nm = np.array([_shift_nm(evidence, number) for number in range(len(evidence.readings))])
    message = (
        f"The compensation moved by up to {limits_nm.max():.0f} nm while points were taken. If that is a sensor's "
        "noise, give it a change_uncertainty that covers it, and raise steady_nm."
    )
    yield Doubt.sized("room_changing", message, evidence.bounds_nm(limits_nm))


def _shift_nm(evidence: Evidence, number: int) -> float:
    """Where it was not stored with the point, the conditions of the points before and after stand in."""
    one = evidence.readings[number]
    if "room_changing" not in one.alarms:
        return 0.0
    if SHIFT in one.conditions:
        return float(one.conditions[SHIFT])
    own = one.conditions
    model = ErrorModel(
        evidence.rig, Moment(one.target_mm, own["now"], own["datum_mm"], own["datum"]), 0.0, {}
    )
    beside = [other.conditions["now"] for other in evidence.readings[max(0, number - 1) : number + 2]]
    return max(abs(model.shift_nm(values)) for values in beside)


def coarse_board(evidence: Evidence) -> Iterator[Doubt]:
    stated = evidence.rig.uncertainty.resolution_nm
    limits_nm = np.array([one.conditions.get(BOARD_ERROR, 0.0) for one in evidence.readings])
    if stated and limits_nm.max() / math.sqrt(12) > stated.as_input("resolution_nm").u:
        message = (
            f"The laser board was good only to {limits_nm.max():.3g} nm, and the budget claims better. "
            "Put that into uncertainty.resolution_nm as a limit, and reprocess."
        )
        yield Doubt.sized("board_too_coarse", message, evidence.bounds_nm(limits_nm))
