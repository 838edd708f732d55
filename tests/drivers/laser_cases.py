"""The contract cases of the laser boards whose own tests use them too."""

from daq.contract import Case, Limit
from drivers.roles import BeamFault

POLLED = (Limit.NO_GAPS, Limit.NUMBERS_SAMPLES_FROM_CONNECTION)
BOARD = {"wanted": (1, 2), "links": ("tcp",)}

STREAM = Case("laser", "binary-stream", **BOARD, limits=[Limit.NO_SERIAL_NUMBER], latency_s=0.002)
ZYGO = Case(
    "laser",
    "zygo-zmi",
    **BOARD,
    world={"zmi": {"first_count": -(1 << 31) + 100_000}},
    limits=[*POLLED, Limit.NO_SERIAL_NUMBER],
)
IDS = Case(
    "laser",
    "attocube-ids",
    **BOARD,
    resolution=3e-6,  # Whole picometres, rounded by the unit and again when its index is undone.
    limits=POLLED,
    shows=dict.fromkeys(("reference_break", "overspeed"), BeamFault.NO_SIGNAL),
)
