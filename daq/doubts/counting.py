"""Doubts about the laser's count: cycles lost unnoticed, and a new datum after a loss that was noticed."""

import math
from bisect import bisect
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from daq.analysis.datums import offsets_nm
from daq.analysis.doubt import Doubt
from daq.analysis.doubt_list import SLIPPED
from daq.analysis.lost_cycles import Slip, many_slips, search
from daq.analysis.points import Point
from daq.analysis.repeats import Floats, Repeats
from daq.analysis.slips import steps_by_whole_cycles
from daq.doubts.evidence import Evidence

_SLIPPED = (
    "Repeated approaches differ by whole cycles of the laser, so it seems to have lost count unnoticed. "
    "Do not use this result; measure again."
)
_POSSIBLE = "lost_cycle_possible"
_MANY = (
    "Repeated approaches differ by about whole cycles of the laser. Either the stage drifts by just that much, "
    "or the laser keeps losing count. Measure again with gentler moves."
)
_MOST_NUMBERS = 2_000_000
_TRIED = 200
_ANY_OFFSET_NM = 1e6
_OFFSET_SCATTERS = 6


def lost_cycles(evidence: Evidence) -> Iterator[Doubt]:
    cycle_nm = evidence.rig.laser.period_nm
    found, possible = search(evidence.repeats, cycle_nm, evidence.joins)
    datum = np.searchsorted(evidence.joins, np.arange(len(evidence.places)), side="right").tolist()
    places = list(zip(datum, evidence.places, strict=True))
    if found or any(steps_by_whole_cycles(points, cycle_nm) for points in _by_datum(evidence)):
        yield Doubt(SLIPPED, _SLIPPED, "voids", evidence.keys)
    elif (lost := many_slips(places, evidence.deviations_nm, cycle_nm)) is not None:
        yield _many(evidence, cycle_nm * lost)
    elif (doubt := _few(evidence, possible)).parameters:
        yield doubt
    elif not evidence.repeats.dof and len(evidence.readings) > 1:
        yield Doubt(_POSSIBLE, "No approach was repeated, so nothing shows whether the laser kept its count.")


def _many(evidence: Evidence, lost_nm: Floats) -> Doubt:
    """Each slip may have come before it showed, so one step more is allowed for."""
    steps_nm, sizes = np.diff(lost_nm), evidence.sizes_nm([lost_nm])
    earlier_nm = float(steps_nm.max(initial=0) - steps_nm.min(initial=0))
    return Doubt.sized(_POSSIBLE, _MANY, {key: nm + earlier_nm for key, nm in sizes.items()})


def _few(evidence: Evidence, possible: list[Slip]) -> Doubt:
    cycle_nm = evidence.rig.laser.period_nm
    # Neighbouring slips do much the same, so of a very long run an even choice is tried.
    tried = sorted(possible)[:: 1 + 2 * (len(possible) * len(evidence.readings) // _MOST_NUMBERS)]
    errors_nm = [slip.cycles * cycle_nm * evidence.repeats.step(slip.before) for slip in tried]
    most = max((abs(slip.cycles) for slip in possible), default=1)
    what = f"a cycle of {cycle_nm:.0f} nm" if most == 1 else f"up to {most} cycles of {cycle_nm:.0f} nm"
    message = f"The repeated approaches cannot rule out that the laser lost {what}, so that is allowed for."
    return Doubt.sized(_POSSIBLE, message, evidence.sizes_nm(errors_nm))


def _by_datum(evidence: Evidence) -> Iterator[list[Point]]:
    for _, readings in groupby(evidence.readings, key=lambda one: one.datum):
        yield [Point(one.target_mm, one.cycle, one.direction, one.deviation_nm) for one in readings]


def first_reading(evidence: Evidence) -> Iterator[Doubt]:
    """A cycle that is lost between the zeroing and the first reading shifts all alike, so no repeat shows it."""
    cycle_nm = evidence.rig.laser.period_nm
    scatter_nm = math.sqrt(evidence.repeats.variance) if evidence.repeats.dof else 0.0
    firsts_nm: dict[int, float] = {}
    for number, place in enumerate(evidence.places):
        if place == evidence.places[0]:
            firsts_nm.setdefault(bisect(evidence.joins, number), float(evidence.deviations_nm[number]))
    offset_nm = max(firsts_nm.values(), key=abs)
    if abs(offset_nm) > max(cycle_nm / 2, _OFFSET_SCATTERS * scatter_nm):
        message = (
            f"On coming back to where it had just been zeroed, the laser read {offset_nm:+.0f} nm. It may have "
            "lost count. That shifts all deviations from this zero alike, and so a compensation table too."
        )
        yield Doubt("datum_shifted", message)


def datums(evidence: Evidence) -> Iterator[Doubt]:
    if not (joins := evidence.joins):
        return
    steps = np.array([evidence.repeats.step(at) for at in joins])
    lead = "The laser was zeroed again in mid-run, which hides what the stage had drifted until then"
    cure = "Measure again without a break"
    if (bounds := _offsets_nm(evidence)) is None:
        moved = evidence.sizes_nm(list(_ANY_OFFSET_NM * steps))
        touched = [key for key, nm in moved.items() if nm > 1]
        yield Doubt("two_datums", f"{lead}, and too few repeats show how much. {cure}.", "voids", touched)
        return
    low, high = np.array(bounds).T
    # The most lies at a corner of the bounds, and the least anywhere between them.
    shares = np.random.default_rng(0).random((_TRIED, len(joins)))
    shares = np.vstack([shares, shares.round(), np.zeros(len(joins)), np.ones(len(joins))])
    sizes = evidence.sizes_nm(list((low + shares * (high - low)) @ steps))
    most_nm = math.ceil(np.abs(bounds).max())
    yield Doubt.sized("two_datums", f"{lead}: up to {most_nm} nm. {cure} for a smaller uncertainty.", sizes)


def _offsets_nm(evidence: Evidence) -> list[tuple[float, float]] | None:
    """Each zeroing is one more reading at the first target, and reads nothing."""
    starts = [0, *evidence.joins]
    places, times_s = list(evidence.places), evidence.column("time_s")
    for at in reversed(starts):
        places.insert(at, evidence.places[0])
    values_nm = np.insert(evidence.deviations_nm, starts, 0.0)
    joins = [at + earlier for earlier, at in enumerate(starts)][1:]
    return offsets_nm(Repeats(places, values_nm), joins, np.insert(times_s, starts, times_s[starts]))
