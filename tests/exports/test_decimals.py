"""Against Python's own formatting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from daq.exports.decimals import csv_lines


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-20_000, 20_000), min_size=1, max_size=8))
def test_integers(values):
    assert csv_lines([np.array(values)], [0]).decode() == "".join(f"{value}\r\n" for value in values)


def test_fixed_point_beside_integers():
    random = np.random.default_rng(0)
    edges = [0.0, -0.0, -1e-12, 0.99999999996, -9999.99999999999, 1e8, 10_000.0001, 2.0**-11, np.nan]
    values = np.r_[edges, random.normal(size=5000) * 10.0 ** random.integers(-11, 9, 5000)]
    flags = random.integers(0, 256, len(values)).astype(np.uint8)
    lines = csv_lines([values, flags, values], [9, 0, 10]).decode().split("\r\n")
    wanted = [f"{x:.9f},{flag},{x:.10f}".replace("nan", "") for x, flag in zip(values, flags, strict=True)]
    assert lines == [*wanted, ""]
