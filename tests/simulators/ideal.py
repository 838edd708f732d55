"""The ideal world, and what is known of it from outside the simulator."""

from daq.contract.world import ideal

__all__ = ["CIDDOR", "WAVELENGTH_MM", "ideal"]

CIDDOR = 1.0002713729
"""The index of its air at 632.991 nm, by Ciddor's equation."""
WAVELENGTH_MM = 632.991372e-6
