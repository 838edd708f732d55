import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from daq.errors import DmiError
from daq.store import codec


@given(arrays(np.int64, st.tuples(st.integers(1, 3), st.integers(1, 60))))
def test_any_counts_come_back_exactly(counts):
    assert np.array_equal(codec.decode(codec.encode(counts)), counts)


def test_a_moving_axis_takes_under_a_byte_for_each_sample():
    noise = np.random.default_rng(1).normal(0, 2, 50_000)
    counts = (2**40 + 1234.5 * np.arange(50_000) + noise).astype(np.int64)[None]
    assert len(codec.encode(counts)) < counts.size


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-3], lambda b: b[:-9] + b"x" + b[-8:], lambda b: b"\x09" + b[1:]]
)
def test_damage_is_named(damage):
    counts = np.random.default_rng(1).integers(0, 99, (1, 500))
    with pytest.raises(DmiError, match="damaged"):
        codec.decode(damage(codec.encode(counts)))


def test_steps_at_the_edge_of_each_width_come_back():
    for step in (sign * 2**bits + beside for bits in range(63) for sign in (1, -1) for beside in (-1, 0, 1)):
        counts = np.array([[0, 0, step, step, step]], np.int64)
        assert np.array_equal(codec.decode(codec.encode(counts)), counts)


@given(arrays(np.int64, st.tuples(st.integers(1, 3), st.integers(2, 60))), st.integers(1, 59))
def test_parts_are_stored_as_their_whole_and_left_as_they_were(counts, cut):
    before = counts.copy()
    assert codec.encode(counts[:, :cut], counts[:, cut:]) == codec.encode(counts)
    assert np.array_equal(counts, before)
