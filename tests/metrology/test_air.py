import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.metrology.air import EQUATIONS, air_index, range_warnings, saturation_pressure_pa
from daq.metrology.compensation import Conditions, Datum, Optics, Setup, correction

# Stone and Zimmerman, NIST Engineering Metrology Toolbox: °C, %, kPa, nm, then (n − 1)·1e9 by Ciddor and by Edlén.
NIST = [
    (20, 0, 101.325, 633, 271800, 271799),
    (20, 0, 60, 633, 160924, 160920),
    (20, 0, 120, 633, 321916, 321918),
    (50, 0, 100, 633, 243285, 243270),
    (5, 0, 100, 633, 282756, 282750),
    (-40, 0, 100, 633, 337580, 337471),
    (50, 100, 120, 633, 287924, 287864),
    (40, 75, 120, 633, 299418, 299406),
    (20, 100, 100, 633, 267394, 267394),
    (40, 100, 110, 1700, 270247, 270237),
    (20, 0, 101.325, 1700, 268479, 268483),
    (40, 100, 110, 300, 289000, 288922),
    (20, 0, 101.325, 300, 286581, 286579),
    (-40, 0, 120, 300, 427233, 427072),
]


@pytest.mark.parametrize("row", NIST)
@pytest.mark.parametrize(("equation", "column"), [("ciddor", 4), ("edlen", 5)])
def test_nist_check_values(row, equation, column):
    t, humidity, kpa, nm = row[:4]
    assert abs(air_index(t, kpa * 1e3, humidity, nm, equation=equation) - 1 - row[column] * 1e-9) < 1e-9


@pytest.mark.parametrize(
    ("t", "p", "vapour_pa", "co2", "expected"),
    [
        (19.526, 102094.8, 1065, 510, 27392.9),
        (19.534, 103599.2, 951, 610, 27802.2),
        (50, 80000, 12351, 450, 19058.4),
    ],
)
def test_ciddors_own_tables(t, p, vapour_pa, co2, expected):
    humidity = 100 * vapour_pa / saturation_pressure_pa(t)
    assert (air_index(t, p, humidity, 633, co2) - 1) * 1e8 == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("t", "kpa", "expected"),
    [(20, 80, 21456.8), (20, 100, 26823.2), (20, 120, 32190.5), (10, 100, 27773.3), (30, 100, 25935.7)],
)
def test_edlen_1966_as_birch_and_downs_tabulate_it(t, kpa, expected):
    assert (air_index(t, kpa * 1e3, 0, 632.991, 300, "edlen-1966") - 1) * 1e8 == pytest.approx(
        expected, abs=0.15
    )


@given(st.floats(15, 25), st.floats(90e3, 105e3), st.floats(0, 70), st.floats(400, 1000))
def test_boensch_stays_near_ciddor_in_laboratory_air(t, p, humidity, co2):
    assert abs(air_index(t, p, humidity, 633, co2, "boensch") - air_index(t, p, humidity, 633, co2)) < 4e-8


@pytest.mark.parametrize(("t", "pa"), [(100, 101418), (50, 12351), (20, 2339), (-10, 260)])
def test_saturation_pressure_over_water_and_ice(t, pa):
    assert saturation_pressure_pa(t) == pytest.approx(pa, abs=0.5)


@pytest.mark.parametrize("equation", EQUATIONS)
def test_arrays_give_what_single_values_give(equation):
    t = np.array([-10.0, 20.0])
    each = [air_index(one, 1e5, 50, 633, 450, equation) for one in t]
    assert EQUATIONS[equation](t, 1e5, 50, 633, 450) == pytest.approx(each, abs=1e-15)


@pytest.mark.parametrize("equation", ["ciddor", "edlen-1966"])
@pytest.mark.parametrize(
    ("t", "p", "humidity", "material_c", "factor_um"),
    [
        (20.337280, 99039.005, 46.954897, 20.203292, 0.31641096),
        (20.384956, 99049.346, 46.893887, 20.321342, 0.31641067),
    ],
)
def test_renishaws_environment_factor(equation, t, p, humidity, material_c, factor_um):
    """The length of one cycle at 20 °C, as Renishaw's software wrote it in 2016."""
    setup = Setup(Optics(632.990577, fold=2), scale_sensor="material", scale_alpha_per_k=8e-6)
    co2 = 300 if equation == "edlen-1966" else 450
    now = Conditions(air_index(t, p, humidity, 632.990577, co2, equation), {"material": material_c})
    one_cycle_mm = correction(setup, Datum(0.0, 0.0, now), now).at(1.0).position_mm
    assert one_cycle_mm * 1e3 == pytest.approx(factor_um, rel=1e-7)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ((293.15, 1e5, 50, 633), "temperature_c: 293.15 is outside -40 to 100"),
        ((20, 1013.25, 50, 633), "pressure_pa: 1013.25 is outside"),
        ((20, 1e5, float("nan"), 633), "humidity_pct: nan"),
        ((20, 1e5, 50, 0.633), "wavelength_nm: 0.633"),
        ((90, 2e4, 100, 633), "more vapour than the whole pressure"),
        ((20, 1e5, 50, 633, 450, "cidor"), "choose from ciddor"),
    ],
)
def test_impossible_air_is_refused(inputs, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        air_index(*inputs)


def test_unusual_air_is_pointed_out():
    assert range_warnings(20, 1e5, 50, 633) == []
    assert range_warnings(30, 1e5, 50, 633) == []
    assert "boensch is meant for 15 to 25" in range_warnings(30, 1e5, 50, 633, equation="boensch")[0]
    assert "always takes 450" in range_warnings(20, 1e5, 50, 633, 900, "edlen")[0]
