import numpy as np
import pytest
from scipy import stats

from daq.analysis.points import Approaches, Target
from daq.analysis.sampling import chi_squared, sampling_intervals


@pytest.mark.parametrize("dof", [1, 4, 29, 199])
def test_the_quantiles_are_scipys(dof):
    for p in (0.025, 0.975, 0.99999):
        assert chi_squared(p, dof) == pytest.approx(stats.chi2.ppf(p, dof), rel=1e-6)


def test_one_target_has_the_textbook_interval():
    """Five readings give σ between 0.599 s and 2.874 s."""
    found = sampling_intervals([Target(0, Approaches(5, 0, 10), Approaches(1, 0, None))])
    assert found == {
        "R_nm": None,
        "R_up_nm": pytest.approx([4 * 5.99, 4 * 28.74], rel=1e-3),
        "R_down_nm": None,
    }


@pytest.mark.parametrize("sigmas_nm", [[10] * 11, [10] + [1] * 10, [10]])
def test_the_interval_holds_the_stages_own_r(sigmas_nm):
    rng, held = np.random.default_rng(0), {"R_up_nm": 0, "R_nm": 0}
    for _ in range(300):
        targets = [
            Target(i, *(Approaches.of(rng.normal(mean, sigma, 5).tolist()) for mean in (15, 0)))
            for i, sigma in enumerate(sigmas_nm)
        ]
        found = sampling_intervals(targets)
        for key, true_nm in (("R_up_nm", 40), ("R_nm", 55)):
            held[key] += found[key][0] <= true_nm <= found[key][1]
    assert min(held.values()) >= 0.92 * 300
