"""Whether the laser lost whole cycles unnoticed, from steps that last through the repeats of a run."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from daq.analysis.repeats import Floats, Repeats

_MOST_STEPS = 4
_FALSE_ALARMS = 0.001
_WHOLE_U, _WHOLE_CYCLES = 4.0, 0.03
"""A step is taken for whole cycles within so many of its uncertainties, and this much more for cyclic error."""
_RESOLVED_CYCLES = 1 / 16
"""With a larger uncertainty, most steps of the stage's own would lie near a whole number too."""
_SMALL_CYCLES = 0.25
_EXCLUDED = math.log(20)
"""A lost cycle is ruled out where the readings are 20 times likelier without it."""
_CROWDED = 2.5
"""In standard deviations of what differences that fall anywhere would give."""
_MANY_PER_DOF = 5
"""More than one cycle is allowed for only where it beats chance, which has a try for each degree of freedom."""
_ENOUGH_DOF = 6
"""With fewer, even a true slip may not beat chance, so whatever fits better than none is allowed for."""


class Slip(NamedTuple):
    before: int
    """The number of the first reading that it shifts."""
    cycles: int


class Search(NamedTuple):
    found: list[Slip]
    possible: list[Slip]
    """Those that the readings can neither show nor rule out."""


def search(repeats: Repeats, cycle_nm: float, joins: Sequence[int] = ()) -> Search:
    """A large step that is no whole number of cycles may still hold some, since a knock can cause both.

    `joins` are the first readings under a new datum, whose steps `repeats` is already without.
    """
    repeats = repeats.without_drift()
    places = _clear_steps(repeats)
    result = Search([], [])
    for at in places:
        others = repeats.without(*(repeats.step(other) for other in places if other != at))
        if (step := others.slope(repeats.step(at))) is None:
            continue
        slack_nm = _WHOLE_U * step.u + _WHOLE_CYCLES * cycle_nm
        nearest = round(step.value / cycle_nm)
        whole = nearest and abs(step.value - nearest * cycle_nm) <= slack_nm
        if whole and step.u <= _RESOLVED_CYCLES * cycle_nm:
            result.found.append(Slip(at, nearest))
            continue
        if abs(step.value) < _SMALL_CYCLES * cycle_nm:
            continue
        explained = _explained(others)
        alike = np.flatnonzero(explained > explained.max() - 2 * _EXCLUDED * step.rest.variance).tolist()
        sizes = range(math.floor(step.value / cycle_nm), math.ceil(step.value / cycle_nm) + 1)
        result.possible.extend(Slip(before, cycles) for before in alike for cycles in sizes if cycles)
    rest = repeats.without(*map(repeats.step, places))
    result.possible.extend(_not_excluded(rest.without_wander(), [*joins, *places], cycle_nm))
    # A slip can cancel a quick warm-up, and then shows only beside a curve that can follow one.
    result.possible.extend(_suggested(repeats.without_curve(), cycle_nm))
    return result


def many_slips(places: Sequence[Hashable], values_nm: Floats, cycle_nm: float) -> Floats | None:
    """The cycles lost up to each reading, if the large differences between repeats crowd round whole cycles.

    `search` takes a slip in every pass for a steady drift, and gives up on more than a few. This needs no model,
    but cannot tell such slips from a stage that creeps by just that much. A slip is put where it first shows.
    """
    lost, differences = np.zeros(len(places)), []
    last: dict[Hashable, int] = {}
    for now, place in enumerate(places):
        lost[now] = lost[now - 1]
        if (then := last.get(place)) is not None:
            differences.append(cycles := float(values_nm[now] - values_nm[then]) / cycle_nm)
            lost[now] = lost[then] + round(cycles)
        last[place] = now
    large = [cycles for cycles in differences if round(cycles)]
    crowding = sum(math.cos(math.tau * cycles) for cycles in large)
    return lost if crowding > _CROWDED * math.sqrt(len(large) / 2) else None


def _clear_steps(repeats: Repeats) -> list[int]:
    """The search goes on past a step that is not clear, since two of opposite sign hide each other."""
    places: list[int] = []
    clear = 0
    for _ in range(_MOST_STEPS):
        at = int(np.argmax(_explained(repeats)))
        if (step := repeats.slope(repeats.step(at))) is None:
            break
        places.append(at)
        # Each further step is chosen from more combinations, and so must prove more.
        if step.chance * len(repeats) ** (len(places) - clear) < _FALSE_ALARMS:
            clear = len(places)
        repeats = step.rest
    return places[:clear]


def _explained(repeats: Repeats) -> Floats:
    """How much of the squares a step before each reading could take away."""
    products, weights = repeats.steps()
    return np.asarray(products**2 / np.where(weights, weights, 1))


def _not_excluded(repeats: Repeats, settled: list[int], cycle_nm: float) -> Iterator[Slip]:
    open_ = np.ones(len(repeats), bool)
    open_[[0, *settled]] = False
    for cycles in (-1, 1):
        odds = _log_odds(repeats, np.full(len(repeats), cycles * cycle_nm))
        yield from (Slip(before, cycles) for before in np.flatnonzero(open_ & (odds > -_EXCLUDED)).tolist())


def _suggested(repeats: Repeats, cycle_nm: float) -> Iterator[Slip]:
    """Slips of any size that fit better than chance would have them."""
    products, weights = repeats.steps()
    likeliest = np.rint(products / np.where(weights, weights, 1) / cycle_nm)
    odds = _log_odds(repeats, likeliest * cycle_nm)
    by_chance = math.log(_MANY_PER_DOF * repeats.dof) if repeats.dof >= _ENOUGH_DOF else 0.0
    for before in np.flatnonzero(odds > by_chance).tolist():
        yield Slip(before, int(likeliest[before]))


def _log_odds(repeats: Repeats, sizes_nm: Floats) -> Floats:
    """Of a step of this size before each reading against none, with the scatter unknown."""
    products, weights = repeats.steps()
    number = np.arange(len(repeats))
    inflation = np.clip(np.minimum(number, len(repeats) - number), 1, repeats.inflation)
    more = (sizes_nm**2 * weights - 2 * sizes_nm * products) / (repeats.squares * inflation)
    return np.asarray(-repeats.dof / 2 * np.log1p(np.maximum(more, 1e-12 - 1)))
