"""Rows of a comparison that are no participant's result, but a mean of the others."""

import re
from collections.abc import Iterable, Sequence
from statistics import fmean, median

from daq.analysis.comparison import Entry
from daq.files.tables.columns import Columns, ratio
from daq.files.tables.summaries import hints_at_summary, names_a_summary
from daq.files.tables.table import Row, words

_ASSIGNED = re.compile(
    r"(?i)(reference|assigned) value|(referenz|bezugs)wert|valeur (de réf|assign)|参考值|参照値"
)
Read = tuple[Row, Entry, str, float]
"""A row, its entry, its unit, and the rounding of its value."""


def without_means(columns: Columns, groups: Iterable[Sequence[Read]]) -> dict[int, str]:
    """The lines to leave out, with the reason. Each group holds the results for one measurand."""
    out: dict[int, str] = {}
    for group in () if columns.picked("participant") else groups:
        named = {row.line for row, entry, *_ in group if names_a_summary(entry.participant)}
        for row, entry, unit, rounding in group:
            name = entry.participant
            hinted = hints_at_summary(name) or words(name[:80])[:1] in (["ref"], ["reference"])
            # A curve has so many positions that one of them may look like a mean by chance.
            if not (hinted or (row is group[-1][0] and "position" not in columns.headings)):
                continue
            others = [
                (one.value * factor, one.u * factor, one.counts)
                for other, one, own, _ in group
                if other.line not in (*named, *out, row.line) and one.u and (factor := ratio(own, unit))
            ]
            near, same = _agreement(entry, rounding, others)
            if near if row.line in named else same and hinted:
                out[row.line] = "a mean of the other rows"
            elif row.line in named and _ASSIGNED.search(name):
                out[row.line] = (
                    "a reference value that is not the participants' weighted mean, which is used here"
                )
            elif row.line in named and entry.counts:
                cause = "looks like a total or a mean, but is not that of the other rows"
                raise columns.doubtful(row, "participant", cause)
            elif same and entry.counts and len(others) > 2:
                cause = "has the value and the uncertainty of the weighted mean of the other rows"
                raise columns.doubtful(row, "participant", cause)
    return out


def _agreement(
    entry: Entry, rounding: float, others: Sequence[tuple[float, float, bool]]
) -> tuple[bool, bool]:
    """Whether it is near some mean of the others, and whether it is their weighted mean in value and uncertainty."""
    near = same = False
    for some in (others, [one for one in others if one[2]]):
        if len(some) > 1:
            values, weights = [one[0] for one in some], [one[1] ** -2 for one in some]
            mean, u = fmean(values, weights), sum(weights) ** -0.5
            near |= any(
                abs(entry.value - one) <= rounding + u / 2 for one in (mean, fmean(values), median(values))
            )
            same |= abs(entry.value - mean) <= rounding + u / 100 and abs(entry.u - u) <= 0.05 * u
    return near, same
