"""`dmi serve` and `dmi sim`: the commands that run until they are told to end."""

import asyncio
import gc
import sys
from collections.abc import Coroutine, Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from daq.cli.loop import ENDING, signalled
from daq.config.examples import SIMULATED_RIG
from daq.config.load import load_rig
from daq.config.rig import Rig
from daq.config.site import Site
from daq.errors import DmiError, InputError
from daq.tasks import race, running

_SWITCH_S = 0.0005
"""The loop lets go of Python's lock dozens of times for each block, and waits this long for a thread that computes."""


@contextmanager
def prepared(
    rig_file: Path | None, simulate: bool, world: Path | None = None, seed: int | None = None
) -> Iterator[tuple[Rig, Site]]:
    """Without a file, the built-in rig, which keeps its database in the working folder."""
    rig, site = load_rig(rig_file or SIMULATED_RIG, folder=None if rig_file else Path())
    with ExitStack() as stack:
        if simulate:
            from daq.simulation import simulating, world_for

            rig, _ = stack.enter_context(simulating(rig, world_for(rig, world, seed)))
        yield rig, site


async def serve_until_signal(rig: Rig, site: Site) -> None:
    from daq.console.processes.supervisor import keep_console
    from daq.service import serving

    if site.console.enabled:
        site.console.required_secret()
    _load_kinds()
    sys.setswitchinterval(_SWITCH_S)
    with signalled(*ENDING) as ended:
        # Ending the console waits for its process, so that comes only after the stage has been stopped.
        async with AsyncExitStack() as last, serving(rig, site) as service:
            gc.freeze()  # sweeping all that was imported would hold up a stop for tens of milliseconds
            mqtt = service.mqtt
            print(f"Rig {rig.name} is ready: MQTT at {mqtt.host}:{mqtt.port}, topics dmi/{rig.name}/#")
            work: list[Coroutine[Any, Any, object]] = [service.until_failure(), ended.wait()]
            if site.console.enabled:
                console = keep_console(rig.name, site.model_copy(update={"mqtt": mqtt}))
                work.append(asyncio.wait(await last.enter_async_context(running(console))))
            await race(*work)


def _load_kinds() -> None:
    """Now, since an import reads the disk and would otherwise be made by the loop that stops the stage."""
    from daq.kinds import KINDS

    for kind in KINDS.values():
        kind.load()


async def simulate_until_signal(
    model: str, host: str, port: int, world: Path | None, seed: int | None
) -> None:
    from daq.simulation import world_for
    from simulators.models import MODELS, bench_for

    if model not in MODELS:
        raise InputError(f"there is no simulator {model!r}; choose from {', '.join(MODELS)}")
    spec = world_for(None, world, seed)
    with ExitStack() as stack, signalled(*ENDING) as ended:
        try:
            bench = stack.enter_context(bench_for(model, spec, host, port))
        except OSError as error:
            raise DmiError(f"the simulator cannot listen on {host}:{port}: {error.strerror}") from None
        for name, taken in bench.ports.items():
            print(f"{name} listens on tcp://{host}:{taken}")
        await ended.wait()
