import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daq.analysis.iso230_2 import Point
from daq.analysis.slips import steps_by_whole_cycles

PLACES = [(target, "up") for target in (0, 5, 9)] + [(target, "down") for target in (9, 5, 0)]


def run(seed, scatter_nm, cycles=2, slip_at=99, slip_nm=0):
    scatter = np.random.default_rng(seed).normal(0, scatter_nm, 6 * cycles)
    return [
        Point(target, i // 6 + 1, way, 30 * target + scatter[i] + slip_nm * (i >= slip_at))
        for i, (target, way) in enumerate(PLACES * cycles)
    ]


@given(st.integers(0, 99), st.integers(1, 11), st.sampled_from([-2, -1, 1, 3]))
def test_a_slip_anywhere_in_a_fine_stages_run_is_found(seed, at, cycles):
    assert steps_by_whole_cycles(run(seed, 8, slip_at=at, slip_nm=316.5 * cycles), 316.5)


def test_honest_scatter_of_any_size_is_hardly_ever_taken_for_one():
    runs = [run(seed, scatter_nm) for seed in range(400) for scatter_nm in (5, 50, 150, 400, 3000)]
    assert sum(steps_by_whole_cycles(points, 316.5) for points in runs) <= 2
