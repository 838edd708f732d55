"""When a sample was taken, from its number and from when its neighbours arrived."""

import math

from drivers.roles import CountBlock

_CREEP = 1e-3
"""The most by which a board's clock may run slow. Rates are only given to 0.01 Hz, and crystals to 100 ppm."""


class Timebase:
    """Samples arrive late by varying amounts and never early, so the quickest arrival dates them all."""

    def __init__(self, rate_hz: float, latency_s: float) -> None:
        self.rate_hz = rate_hz
        self._latency_s = latency_s
        self._offset_s = math.inf
        self._board_s = 0.0

    def observe(self, block: CountBlock) -> None:
        if block.polled_s is not None:
            # Polls keep no beat, so each is dated by itself.
            self._offset_s = block.polled_s - block.first / self.rate_hz + self._latency_s
            return
        board_s = (block.first + block.counts.shape[1] - 1) / self.rate_hz
        crept_s = self._offset_s + _CREEP * (board_s - self._board_s)
        self._offset_s, self._board_s = min(crept_s, block.received_s - board_s), board_s

    def earliest_s(self, number: int) -> float:
        return self._offset_s + number / self.rate_hz - self._latency_s
