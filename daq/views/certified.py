"""What a certificate states of a result."""

from collections.abc import Mapping
from typing import NamedTuple

from daq.results.uncertainty import Uncertainty, Verdict
from daq.views.chart import Values


class Certified(NamedTuple):
    title: str
    method: str
    norm: str
    signs: str
    parameters: Mapping[str, tuple[str, float | None]]
    """By key: its name, and its value in nm."""
    columns: Mapping[str, tuple[str, Values]]
    """By key: its name, and its value at each target. The key ends in `_mm` or `_nm`, or else it is a count."""
    uncertainty: Uncertainty | None
    verdict: Verdict | None
    drift_left_in: bool
    """Whether the run also has a result with the drift removed, which is not the one stated."""
    sampling: Mapping[str, list[float] | None]
    """By key: the 95 % interval of what very many approaches would give."""
