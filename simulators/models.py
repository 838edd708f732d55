"""The instruments that `dmi sim` can serve, by name."""

from simulators.bench import Bench
from simulators.spec import WorldSpec
from simulators.wire.catalogue import USUAL, device_class, device_names

_VARIANTS = {"umd1": "umd", "umd2": "umd", "ptu300": "vaisala", "ptb330": "vaisala", "hmt330": "vaisala"}
MODELS = [*sorted({*device_names(), *_VARIANTS}), "rig"]
"""`rig` is a laser, a weather station, a scanner and a stage, on four ports in a row."""


def bench_for(model: str, spec: WorldSpec, host: str = "127.0.0.1", port: int = 0) -> Bench:
    """A bench that is yet to be entered. Port 0 gives free ports."""
    if model not in MODELS:
        raise ValueError(f"there is no simulated {model!r}; choose from {', '.join(MODELS)}")
    device = _VARIANTS.get(model, model)
    names: dict[str, str] = USUAL if model == "rig" else {device_class(device).name: device}
    if not 0 <= port <= (highest := 65536 - len(names)):
        raise ValueError(f"the port of {model} must be from 0 to {highest}, not {port}")
    ports: dict[str, int] = {name: port and port + place for place, name in enumerate(names)}
    return Bench(_fitted(model, spec), host, ports, models=names)


def _fitted(model: str, spec: WorldSpec) -> WorldSpec:
    if model in ("umd1", "umd2") and not spec.laser.firmware.startswith(model):
        firmware = "umd1-57" if model == "umd1" else "umd2-264"
        return spec.model_copy(update={"laser": spec.laser.model_copy(update={"firmware": firmware})})
    if model in ("ptu300", "ptb330", "hmt330"):
        return spec.model_copy(update={"station": spec.station.model_copy(update={"model": model.upper()})})
    return spec
