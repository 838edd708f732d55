"""What the order of a table's rows tells of each point's cycle and direction."""

from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from itertools import pairwise


def ways_from_order(targets: Sequence[Decimal]) -> list[str] | None:
    """Certain only where whole passes go out and back in turn. Passes that all go one way may just be sorted."""
    count = len(set(targets))
    if count < 2 or len(targets) % count or len(targets) == count:
        return None
    rising, passes = (
        sorted(set(targets)),
        [list(targets[at : at + count]) for at in range(0, len(targets), count)],
    )
    if passes[0] not in (rising, rising[::-1]) or any(back != out[::-1] for out, back in pairwise(passes)):
        return None
    return ["up" if one == rising else "down" for one in passes for _ in one]


def cycles_from_order(places: Sequence[Hashable]) -> list[int] | None:
    """Each visit to a place is a new cycle. Certain only if all places have as many."""
    visits: Counter[Hashable] = Counter()
    cycles = []
    for place in places:
        visits[place] += 1
        cycles.append(visits[place])
    return cycles if len(set(visits.values())) == 1 else None


def steps_by_way(targets: Sequence[Decimal], passes: Sequence[tuple[int, str]]) -> dict[str, set[bool]]:
    """For each direction, whether the targets rise from row to row within its passes."""
    found: dict[str, set[bool]] = {}
    for (before, its), (after, same) in pairwise(zip(targets, passes, strict=True)):
        if its == same and before != after:
            found.setdefault(its[1], set()).add(after > before)
    return found
