"""Thermal identification: which members a drift test determines, and whether the fit holds on unseen data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.analysis.thermal_fit import Estimate, Part, fit, longest_lag_s
from daq.analysis.thermal_series import FEWEST_BINS, Stretch, warming_k
from daq.errors import DmiError

_FITTED_SHARE = 2 / 3
_FEWEST_FITTED = 40
_LEAST_SWING_K = 0.002
_LEAST_SWING_NOISES = 30
"""Noise in a temperature pulls its coefficient towards zero; at this swing, by about 1 %."""
_ALWAYS_USEFUL, _NEVER_USEFUL = 0.02, 0.1
"""Relative uncertainties of a coefficient. Between them, a fit must beat the stated uncertainty."""
_MOST_MIMICKED = 0.2
_SIGNIFICANT = 4
_SETTLED_LAGS = 4
_BETTER = 0.9
_ADVICE = "record for longer, while the room's temperature goes up and down"


class Unidentified(DmiError):
    def __init__(self, code: str, reason: str) -> None:
        super().__init__(f"{code}: {reason}")
        self.code, self.reason = code, reason


@dataclass(frozen=True)
class Identification:
    fitted: dict[int, Estimate]
    """By the member's place in the loop. The others are held."""
    fitted_s: float
    judged_s: float
    present_range_nm: float
    fitted_range_nm: float


def identify(stretches: Sequence[Stretch], parts: Sequence[Part], age_s: float = 0.0) -> Identification:
    """`age_s` is how old a probe's reading may be when it is used, which cannot be told from a lag."""
    seen = _first_part(stretches)
    usable = [one for one in seen if len(one) >= FEWEST_BINS]
    if (bins := sum(map(len, usable))) < max(_FEWEST_FITTED, 4 * len(parts) * (len(usable) + 2)):
        raise Unidentified("too_short", f"only {bins} unbroken averages can be fitted; {_ADVICE}")
    fitted = {
        i: replace(one, u_lag_s=math.hypot(one.u_lag_s, age_s / math.sqrt(3)))
        for i, one in _determined(usable, parts).items()
    }
    for i, one in fitted.items():
        _require_physical(parts[i], one, longest_lag_s(usable))
    present = [(part.nm_per_k, part.lag_s) for part in parts]
    new = [(fitted[i].nm_per_k, fitted[i].lag_s) if i in fitted else old for i, old in enumerate(present)]
    unseen = _unseen(stretches, seen, max(lag_s for _, lag_s in (*present, *new)))
    before_nm, after_nm = (max(_range_nm(*piece, loop) for piece in unseen) for loop in (present, new))
    if not after_nm < _BETTER * before_nm:
        raise Unidentified(
            "no_better",
            f"on the last third of the test, which it has not seen, the fit leaves a range of {after_nm:.1f} nm "
            f"and the present settings {before_nm:.1f} nm; keep them",
        )
    fitted_s = sum(float(one.since_s[-1]) for one in usable)
    judged_s = sum(float(one[first:].since_s[-1]) for one, first in unseen)
    return Identification(fitted, fitted_s, judged_s, before_nm, after_nm)


def _first_part(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Of each stretch, the bins that are fitted; there may be none. Each place keeps its own last third."""
    left = {
        place: round(_FITTED_SHARE * sum(len(one) for one in stretches if one.place == place))
        for place in {one.place for one in stretches}
    }
    seen = []
    for one in stretches:
        seen.append(one[: left[one.place]])
        left[one.place] -= len(seen[-1])
    return seen


def _unseen(stretches: Sequence[Stretch], seen: Sequence[Stretch], lag_s: float) -> list[tuple[Stretch, int]]:
    """Each stretch with its first bin that was not fitted, and that the initial state no longer reaches."""
    pieces = [
        (one, max(len(part), int(np.searchsorted(one.since_s, _SETTLED_LAGS * lag_s))))
        for one, part in zip(stretches, seen, strict=True)
    ]
    if not (pieces := [(one, first) for one, first in pieces if len(one) - first >= FEWEST_BINS]):
        raise Unidentified("too_short", f"nothing is left to judge a lag of {lag_s:.0f} s on; {_ADVICE}")
    return pieces


def _range_nm(stretch: Stretch, first: int, loop: Sequence[tuple[float, float]]) -> float:
    growth_nm = sum(gain * warming_k(stretch, i, lag_s) for i, (gain, lag_s) in enumerate(loop))
    return float(np.ptp((stretch.reading_nm - growth_nm)[first:]))


def _swing_k(stretches: Sequence[Stretch], member: int) -> float:
    return max(float(np.ptp(one.probes_c[:, member])) for one in stretches)


def _moved(stretches: Sequence[Stretch], member: int) -> bool:
    # The median keeps the corners of a real signal out of the noise; 0.6745 makes it a standard deviation.
    acting = [one for one in stretches if one.probes_c[:, member].any()] or stretches
    bends = np.concatenate([np.diff(one.probes_c[:, member], 2) for one in acting])
    noise_k = float(np.median(np.abs(bends))) / 0.6745 / math.sqrt(6)
    return _swing_k(stretches, member) >= max(_LEAST_SWING_K, _LEAST_SWING_NOISES * noise_k)


def _useful(part: Part, one: Estimate, alone: bool) -> bool:
    size = abs(part.nm_per_k or one.nm_per_k)
    if one.u_nm_per_k <= min(max(part.doubt[0], _ALWAYS_USEFUL * size), _NEVER_USEFUL * size):
        return True
    # Members that move alike can trade huge gains of opposite sign, and each then looks significant.
    trusted = alone or one.u_nm_per_k <= _NEVER_USEFUL * size
    return trusted and abs(one.nm_per_k - part.nm_per_k) > _SIGNIFICANT * one.u_nm_per_k


def _determined(stretches: Sequence[Stretch], parts: Sequence[Part]) -> dict[int, Estimate]:
    """Of the members that the test does not determine, the one that grew least is held, and so on."""
    free = [i for i in range(len(parts)) if _moved(stretches, i)]
    while free:
        found = fit(stretches, parts, free)
        if weak := [i for i in free if not _useful(parts[i], found[i], len(free) == 1)]:
            least = min(weak, key=lambda i: abs(parts[i].nm_per_k) * _swing_k(stretches, i))
            if len(free) > 1:
                free.remove(least)
                continue
        _require_distinct(parts, found)
        if not weak:
            return found
        break
    swings = ", ".join(f"{part.name!r} by {_swing_k(stretches, i):.4f} K" for i, part in enumerate(parts))
    raise Unidentified(
        "too_little", f"the temperatures moved too little beside the noise and drift ({swings}); {_ADVICE}"
    )


def _require_distinct(parts: Sequence[Part], found: dict[int, Estimate]) -> None:
    for i, one in found.items():
        if one.mimicked_nm_per_k > _MOST_MIMICKED * max(abs(one.nm_per_k), abs(parts[i].nm_per_k)):
            others = " and ".join(repr(part.name) for j, part in enumerate(parts) if j not in found)
            raise Unidentified(
                "too_alike",
                f"the temperature of {parts[i].name!r} moved too much like that of {others} to tell their "
                "growth apart; warm one of them alone, or describe them as one member",
            )


def _require_physical(part: Part, one: Estimate, longest_s: float) -> None:
    if one.nm_per_k * part.nm_per_k < 0:
        cause = "moves the reading the other way than its settings say; check its sign and its probe"
    elif one.unbounded_lag_s < -_SIGNIFICANT * one.u_lag_s:
        cause = f"leads its probe by {-one.unbounded_lag_s:.1f} s; put the probe in better contact with it"
    elif one.lag_s > 0.99 * longest_s:
        cause = f"lags its probe by over {longest_s:.0f} s, more than this test can show; check its probe"
    else:
        return
    raise Unidentified("unphysical", f"by the fit, {part.name!r} {cause}")
