import numpy as np

from benchmarks.comparison_coverage import en_numbers


def test_the_en_of_honest_runs_scatters_by_about_a_half():
    stages = [en_numbers(seed) for seed in range(3)]
    for pair in ("One rig", "Two rigs"):
        numbers = [en for one in stages for key, ens in one.items() if key[0] == pair for en in ens]
        assert 0.25 < np.sqrt(np.mean(np.square(numbers))) < 0.8
