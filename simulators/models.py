"""The instruments that `dmi sim` can serve, by name."""

from dataclasses import dataclass

from simulators.bench import Bench
from simulators.faults import INSTRUMENTS, InstrumentName
from simulators.spec import WorldSpec


@dataclass(frozen=True)
class Model:
    description: str
    instruments: tuple[InstrumentName, ...]


MODELS = {
    "umd1": Model("uMD1 heterodyne board", ("laser",)),
    "umd2": Model("uMD2 heterodyne board", ("laser",)),
    "ptu300": Model("Vaisala PTU300 weather station", ("weather",)),
    "ptb330": Model("Vaisala PTB330 barometer", ("weather",)),
    "keysight-34970a": Model("Keysight 34970A thermistor scanner", ("scanner",)),
    "pi-gcs": Model("PI stage controller, GCS 2.0", ("stage",)),
    "rig": Model("laser, weather station, scanner and stage, on four ports in a row", INSTRUMENTS),
}


def bench_for(model: str, spec: WorldSpec, host: str = "127.0.0.1", port: int = 0) -> Bench:
    """A bench that is yet to be entered. Port 0 gives free ports."""
    if model not in MODELS:
        raise ValueError(f"there is no simulated {model!r}; choose from {', '.join(MODELS)}")
    names = MODELS[model].instruments
    if not 0 <= port <= (highest := 65536 - len(names)):
        raise ValueError(f"the port of {model} must be from 0 to {highest}, not {port}")
    ports: dict[str, int] = {name: port and port + place for place, name in enumerate(names)}
    return Bench(_fitted(model, spec), host, ports, only=names)


def _fitted(model: str, spec: WorldSpec) -> WorldSpec:
    if model in ("umd1", "umd2") and not spec.laser.firmware.startswith(model):
        firmware = "umd1-57" if model == "umd1" else "umd2-264"
        return spec.model_copy(update={"laser": spec.laser.model_copy(update={"firmware": firmware})})
    if model in ("ptu300", "ptb330"):
        return spec.model_copy(update={"station": spec.station.model_copy(update={"model": model.upper()})})
    return spec
