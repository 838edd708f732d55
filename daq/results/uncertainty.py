"""A result's uncertainty budget and its verdict. Parameters are named by their keys, such as `A_nm`."""

from typing import Any

from daq.results.run import Record, Remark


class Conditions(Record):
    basis: str
    length_mm: float
    approaches: int
    swing_k: float | None


class Contribution(Record):
    name: str
    key: str
    group: str
    u: float | None
    unit: str | None
    distribution: str
    calibration: str | None = None
    u_nm: float
    share: float


class MissingTerm(Record):
    name: str
    key: str = ""
    enters: list[str]
    advice: str = ""


class MonteCarlo(Record):
    trials: int = 0
    intervals: dict[str, list[float] | None]


class Uncertainty(Record):
    """It also has `U_` and the key of each parameter, for the expanded uncertainty."""

    k: int = 2
    complete: bool = True
    formulas_nm: dict[str, float | None] = {}
    conditions: Conditions | None = None
    groups: dict[str, float | None] = {}
    uncompensated_drift_nm: float | None = None
    drift_test: dict[str, Any] | None = None
    contributions: list[Contribution] = []
    not_evaluated: list[MissingTerm] = []
    monte_carlo: MonteCarlo | None = None
    warnings: list[Remark] = []

    def expanded_nm(self, key: str) -> float | None:
        return getattr(self, f"U_{key}", None)

    def interval_nm(self, key: str) -> list[float] | None:
        """The Monte Carlo's 95 % interval."""
        return self.monte_carlo.intervals.get(key) if self.monte_carlo else None


class Judgement(Record):
    limit_nm: float
    value_nm: float | None
    U_nm: float | None
    tur: float | None
    decision: str
    reason: str


class Verdict(Record):
    decision: str
    rule: str
    guard_band: float
    parameters: dict[str, Judgement]
