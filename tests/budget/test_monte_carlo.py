import math
from collections import defaultdict
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.iso230_2 import Point, evaluate
from daq.analysis.iso230_2_trials import parameters_of_trials
from daq.budget.model import ErrorModel
from daq.budget.monte_carlo import Trials
from daq.budget.scene import expected_scene
from daq.budget.terms import terms_of
from daq.metrology.uncertainty import Input, draw, propagate
from tests.support.lab import make_rig

points = st.lists(
    st.builds(
        Point,
        st.sampled_from([0.0, 5.0, 9.0]),
        st.just(1),
        st.sampled_from(["up", "down"]),
        st.floats(-99, 99),
    ),
    min_size=1,
    max_size=40,
)


@given(points)
def test_many_trials_at_once_give_what_one_evaluation_gives(points):
    many = parameters_of_trials(points, np.array([[point.deviation_nm for point in points]] * 2))
    for key, value in asdict(evaluate(points).parameters).items():
        assert value is None or many[key] == pytest.approx([value] * 2, abs=1e-9)


@pytest.mark.parametrize(
    ("distribution", "k95"),
    [("normal", 1.96), ("rectangular", 0.95 * 3**0.5), ("triangular", 1.902), ("arcsine", 1.410)],
)
def test_draws_have_their_u_and_their_shape(distribution, k95):
    errors = draw([Input("x", 2.0, distribution)], (200_000,), np.random.default_rng(1))["x"]
    assert errors.std() == pytest.approx(2.0, rel=0.01)
    assert np.quantile(abs(errors), 0.95) == pytest.approx(2 * k95, rel=0.01)


def test_both_methods_honour_correlation_and_degrees_of_freedom():
    inputs = [Input("a", 3.0, shared="bath"), Input("b", 1.0, shared="bath"), Input("c", 2.0, dof=4)]
    found = propagate(lambda e: e["a"] - e["b"] + e["c"], inputs)
    assert (found.u, found.dof) == pytest.approx((math.sqrt(8), 8**2 / (2**4 / 4)))
    errors = draw(inputs, (100_000,), np.random.default_rng(1))
    assert (errors["a"] - errors["b"]).std() == pytest.approx(2.0, rel=0.01)
    assert np.quantile(abs(errors["c"]), 0.95) == pytest.approx(2 * 2.776, rel=0.02)


def test_superposing_the_inputs_is_as_good_as_running_the_model_on_all_at_once():
    rig = make_rig()
    scene = expected_scene(rig)
    terms = [
        t
        for t in terms_of(rig, scene)
        if t.varies == "never" and t.name not in ("cosine", "scale.alpha_drift")
    ]
    model = ErrorModel(rig, scene.along(), 50.0, {})
    superposed = Trials(model, terms, [Point(50.0, 1, "up", 0.0)], [0]).errors_nm(
        500, np.random.default_rng(5)
    )
    whole = model(
        defaultdict(float, draw([term.input for term in terms], (500, 1), np.random.default_rng(5)))
    )
    assert superposed.std() > 3
    # The largest product of two errors: the coefficient's limit, times 50 mm, times 4 u of the probe.
    assert abs(superposed - whole).max() < 0.236 * 50 * 4 * 0.003
    assert superposed.std() == pytest.approx(whole.std(), rel=1e-3)
