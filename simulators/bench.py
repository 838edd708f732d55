"""A world in real time, with a server for each of its instruments."""

import asyncio
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

from simulators.axis import Move
from simulators.faults import Episode, Fault
from simulators.spec import WorldSpec
from simulators.wire.catalogue import USUAL, device_class
from simulators.wire.device import Device
from simulators.wire.ports import Port, PtyPort, TcpPort
from simulators.world import World

__all__ = ["Bench", "Fault"]


class _Plug:
    """Keeps a port unplugged for as long as any of its outages lasts."""

    def __init__(self, device: Device, port: Port) -> None:
        self.device, self.port = device, port
        self._outages = 0

    def close(self) -> None:
        self._outages += 1  # One that never ends, so that no timer opens the port again.
        self.port.close()

    def schedule(self, episode: Episode, swap: bool) -> None:
        if (wait_s := episode.start_s - self.device.now()) > 0:
            asyncio.get_running_loop().call_later(wait_s, self.schedule, episode, swap)
            return
        self._outages += 1
        if self._outages == 1:
            self.port.unplug()
        asyncio.get_running_loop().call_later(episode.end_s - self.device.now(), self._restore, swap)

    def _restore(self, swap: bool) -> None:
        self._outages -= 1
        if swap:
            self.device.swap()
        if not self._outages:
            self.port.plug()


class Bench:
    """A context manager. The servers have their own thread, so any thread or loop may call its methods.

    World time starts on entering. An error inside a server is raised on leaving.
    """

    def __init__(
        self,
        spec: WorldSpec,
        host: str = "127.0.0.1",
        ports: Mapping[str, int] | None = None,
        pty: bool | Iterable[str] = False,
        only: Iterable[str] | None = None,
        models: Mapping[str, str | type[Device]] = USUAL,
    ) -> None:
        """`models` has the instrument for each place, whose name is the key of `ports` and `devices`.

        `pty` is true for all places, or lists those that get a pseudo-terminal.
        """
        names = set(models if only is None else [only] if isinstance(only, str) else only)
        self._wanted_ports = dict(ports or {})
        if unknown := sorted((names | set(self._wanted_ports)) - set(models)):
            raise ValueError(f"a bench has {', '.join(models)}, and no {' or '.join(unknown)}")
        self._models = {
            name: device_class(model) if isinstance(model, str) else model
            for name, model in models.items()
            if name in names
        }
        self.world = World(spec)
        self.host = host
        self.ports: dict[str, int] = {}
        self.devices: dict[str, str] = {}
        self._pty = set(self._models if pty is True else pty or ())
        self._plugs: dict[str, _Plug] = {}
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._failures: list[BaseException] = []
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread: threading.Thread
        self._began_s, self._began_unix_s = time.monotonic(), time.time()

    def __enter__(self) -> Self:
        if self._loop is not None:
            raise RuntimeError("a bench runs only once")
        # The loop that Windows has by default cannot watch a socket.
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_exception_handler(self._note_failure)
        self._thread = threading.Thread(target=self._loop.run_forever, name="simulators", daemon=True)
        self._thread.start()
        self._began_s, self._began_unix_s = time.monotonic(), time.time()
        try:
            self._call(self._open)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._loop is None or self._loop.is_closed():
            return
        self._call(self._close)
        self._thread.join()
        self._loop.close()
        if self._folder:
            self._folder.cleanup()
        if self._failures:
            raise RuntimeError("a simulated instrument failed") from self._failures[0]

    def address(self, name: str) -> str:
        """Where an instrument is, as a driver's `address`."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return self.devices[name] if name in self._pty else f"tcp://{host}:{self.ports[name]}"

    def now(self) -> float:
        return time.monotonic() - self._began_s

    def time_of(self, unix_s: float) -> float:
        """The world time of a moment on the wall clock, as that clock stood when the bench began."""
        return unix_s - self._began_unix_s

    def true_mean_mm(self, t_a: float, t_b: float) -> float:
        return self.world.true_mean_mm(t_a, t_b)

    def is_moving(self) -> bool:
        return self.world.is_moving(self.now())

    def moves(self) -> list[Move]:
        self.world.axis.catch_up(self.now())
        return self.world.moves

    def inject(self, fault: Fault) -> None:
        """A fault without `at_s` is in force when this returns."""
        self._call(lambda: self._inject(fault))

    def _call(self, action: Callable[[], None]) -> None:
        if self._loop is None or self._loop.is_closed():
            raise RuntimeError("the bench is not running")
        done: Future[None] = Future()

        def run() -> None:
            try:
                action()
            except Exception as error:
                done.set_exception(error)
            else:
                done.set_result(None)

        self._loop.call_soon_threadsafe(run)
        done.result()

    def _open(self) -> None:
        for name, model in self._models.items():
            device = model(self.world, self.now)
            self._plugs[name] = plug = _Plug(device, self._port_for(name, device))
            plug.port.plug()
            for kind in ("disconnect", "swapped_identity"):
                for episode in self.world.faults.of(kind, device.name):
                    plug.schedule(episode, swap=kind == "swapped_identity")

    def _port_for(self, name: str, device: Device) -> Port:
        if name in self._pty:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="dmi-sim-")
            path = Path(self._folder.name, name)
            self.devices[name] = str(path)
            return PtyPort(device, path)
        port = TcpPort(device, self.host, self._wanted_ports.get(name, 0))
        self.ports[name] = port.number
        return port

    def _inject(self, fault: Fault) -> None:
        unplugs = fault.kind in ("disconnect", "swapped_identity")
        plugs = [plug for plug in self._plugs.values() if unplugs and plug.device.name == fault.instrument]
        if unplugs and not plugs:
            raise ValueError(f"this bench has no {fault.instrument}")
        episode = self.world.inject(fault, self.now())
        for plug in plugs:
            plug.schedule(episode, swap=fault.kind == "swapped_identity")

    def _close(self) -> None:
        asyncio.get_running_loop().stop()
        for plug in self._plugs.values():
            plug.close()

    def _note_failure(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not self._failures:
            self._failures.append(context.get("exception") or RuntimeError(context["message"]))
        assert self._loop is not None
        self._loop.default_exception_handler(context)
