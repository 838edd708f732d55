"""The simulated instruments, by the name of the driver that talks to them."""

from pkgutil import resolve_name

from simulators.wire.device import Device

_DEVICES = {
    "keysight-34970a": "keysight:Keysight34970A",
    "pi-gcs": "pi_gcs:PiController",
    "umd": "umd:UmdBoard",
    "vaisala": "vaisala:VaisalaStation",
}
USUAL = {"laser": "umd", "weather": "vaisala", "scanner": "keysight-34970a", "stage": "pi-gcs"}
"""The instruments of the NIST rig, by their places on the bench."""


def device_names() -> list[str]:
    return sorted(_DEVICES)


def device_class(name: str) -> type[Device]:
    device: type[Device] = resolve_name(f"simulators.wire.{_DEVICES[name]}")
    return device
