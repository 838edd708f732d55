"""All the checks of one positioning run."""

from collections.abc import Mapping, Sequence

from daq.analysis.doubt import Doubt
from daq.config.rig import Rig
from daq.doubts import air, counting, inputs, marked_points, regression
from daq.doubts.evidence import Evidence
from daq.store.records import MeasuredPoint


def check_run(
    rig: Rig,
    readings: Sequence[MeasuredPoint],
    values_nm: Mapping[str, float | None],
    expanded_nm: Mapping[str, float | None],
) -> list[Doubt]:
    """`values_nm` has the parameters, and `expanded_nm` what the budget already allows for in each."""
    evidence = Evidence(rig, readings, values_nm)
    return [
        *counting.lost_cycles(evidence),
        *counting.first_reading(evidence),
        *counting.datums(evidence),
        *inputs.implausible_inputs(evidence),
        *regression.follows_correction(evidence, expanded_nm),
        *air.refractometer(evidence),
        *air.sudden_change(evidence),
        *air.equation_range(evidence),
        *marked_points.room_changing(evidence),
        *marked_points.coarse_board(evidence),
    ]
