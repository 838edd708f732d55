"""Seeded signals in closed form. Each has one value at each time, however and whenever it is asked."""

import math
import random
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Times = float | Floats

_CHUNK = 8192
_FEW = 64
_MIX = [np.array(each, np.uint64) for each in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)]
_SHIFT = [np.array(each, np.uint64) for each in (30, 27, 31)]
_TRIANGLE_ORDERS = np.arange(1.0, 32.0, 2.0)


def floats(t: Times) -> Floats:
    return np.asarray(t, dtype=np.float64)


def span(t: Floats) -> tuple[float, float]:
    """The earliest and the latest time. NumPy takes longer to set up a reduction than Python to do a small one."""
    if t.size > _FEW:
        return float(t.min()), float(t.max())
    times = t.ravel().tolist()
    return (min(times), max(times)) if times else (math.inf, -math.inf)


def clipped(values: Floats, low: float, high: Times) -> Floats:
    """`np.clip`, at a fraction of its cost for a few values."""
    return np.minimum(np.maximum(values, low), high)


def chance(seed: int, purpose: str) -> random.Random:
    """A generator for each purpose, so that changing one part of a world leaves the others as they were."""
    return random.Random(f"{seed}/{purpose}")


def white_noise(seed: int, purpose: str, t: Floats) -> Floats:
    """Unit Gaussian noise: Box-Muller on the SplitMix64 hash of the nanosecond."""
    key = np.uint64(zlib.crc32(f"{seed}/{purpose}".encode()) << 32)
    z = (np.rint(t.reshape(-1) * 1e9).astype(np.int64).view(np.uint64) ^ key) * _MIX[0]
    z = (z ^ (z >> _SHIFT[0])) * _MIX[1]
    z = (z ^ (z >> _SHIFT[1])) * _MIX[2]
    halves = ((z ^ (z >> _SHIFT[2])).view(np.uint32) + 0.5) / 2.0**32
    return floats(np.sqrt(-2 * np.log(halves[0::2])) * np.cos(math.tau * halves[1::2])).reshape(t.shape)


@dataclass(frozen=True)
class Waves:
    """A sum of sines."""

    amplitude: Floats
    omega: Floats
    phase: Floats

    @classmethod
    def drift(cls, rng: random.Random, rms: float, shortest: float, longest: float, slope: float) -> "Waves":
        """Six periods spread between two, with amplitudes that go as the period to the power `slope`."""
        periods = np.array([shortest * (longest / shortest) ** ((k + rng.random()) / 6) for k in range(6)])
        weights = periods**slope
        phases = np.array([rng.uniform(0, math.tau) for _ in periods])
        return cls(weights * rms / math.sqrt(weights @ weights / 2), math.tau / periods, phases)

    @classmethod
    def swing(cls, amplitude: float, period: float, triangle: bool) -> "Waves":
        """Starts at its lowest. Lanczos factors round a triangle's corners without ripples on its sides."""
        orders = _TRIANGLE_ORDERS if triangle else np.ones(1)
        weights = np.sinc(orders / (orders[-1] + 2)) / orders**2
        phases = np.full_like(orders, -math.pi / 2)
        return cls(amplitude * weights / weights.sum(), math.tau / period * orders, phases)

    def __add__(self, other: "Waves") -> "Waves":
        amplitude = np.concatenate([self.amplitude, other.amplitude])
        omega, phase = np.concatenate([self.omega, other.omega]), np.concatenate([self.phase, other.phase])
        return Waves(*(part[amplitude != 0] for part in (amplitude, omega, phase)))

    def lagged(self, lag_s: float) -> "Waves":
        """The steady response of a first-order lag."""
        turn = self.omega * lag_s
        return Waves(self.amplitude / np.hypot(1, turn), self.omega, self.phase - np.arctan(turn))

    def __call__(self, t: Floats) -> Floats:
        if t.size <= _CHUNK:
            return floats(np.sin(t[..., None] * self.omega + self.phase) @ self.amplitude)
        chunks = np.array_split(t.reshape(-1), t.size // _CHUNK + 1)
        return np.concatenate([self(chunk) for chunk in chunks]).reshape(t.shape)


def step_response(since_s: Floats, lags_s: Sequence[float]) -> Floats:
    """A unit step through first-order lags in series. Equal lags are nudged apart, by 0.01 %."""
    lags: list[float] = []
    for lag in sorted(filter(None, lags_s)):
        lags.append(max(lag, lags[-1] * 1.0001) if lags else lag)
    elapsed = np.maximum(since_s, 0)
    response = np.zeros_like(elapsed)
    for lag in lags:
        response -= math.prod(lag / (lag - other) for other in lags if other != lag) * np.expm1(
            -elapsed / lag
        )
    return floats(response)
