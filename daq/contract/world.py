"""A world with nothing random in it, to which each test adds the one effect that it examines."""

from typing import Any

from simulators.spec import WorldSpec

_IDEAL: dict[str, dict[str, Any]] = {
    "laser": {"noise_nm": 0, "cyclic_first_nm": 0, "cyclic_second_nm": 0},
    "tracker": {"noise_nm": 0},
    "stage": dict.fromkeys(
        [
            *("scale_error_ppm", "smooth_error_nm", "periodic_error_nm", "reversal_nm"),
            *("scatter_nm", "jitter_nm", "ringing_nm", "self_heating_k"),
        ],
        0,
    ),
    "weather": {
        **{"temperature_c": 20, "pressure_pa": 101325, "humidity_pct": 50, "turbulence_ppm": 0},
        **{"temperature_drift_k": 0, "pressure_drift_pa": 0, "humidity_drift_pct": 0},
    },
    "station": {"temperature_noise_k": 0, "pressure_noise_pa": 0, "humidity_noise_pct": 0, "update_s": 0.01},
    "scanner": {"noise_k": 0},
}

CIDDOR = 1.0002713729
"""The index of that air at 632.991 nm, by Ciddor's equation."""
WAVELENGTH_MM = 632.991372e-6


def ideal(**changes: Any) -> WorldSpec:
    merged = {
        key: _IDEAL.get(key, {}) | new if isinstance(new, dict) else new for key, new in changes.items()
    }
    return WorldSpec.model_validate(_IDEAL | merged)
