"""What stands in the driver's place for a stage with no connection."""

from typing import NoReturn

from daq.config.unconnected import Machine
from drivers.errors import InstrumentError
from drivers.roles import Identity


class NoController:
    """Fills the stage's role, so that the rig and its reports name the axis. It sends nothing anywhere."""

    Settings = Machine

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    async def connect(self) -> Identity:
        return Identity(f"Axis {self.machine.axis}, no connection")

    async def close(self) -> None:
        """There is no link to release."""

    async def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InstrumentError("there is no connection to this stage")

    status = travel_mm = enable = start_home = start_move = stop = clear_fault = _refuse
