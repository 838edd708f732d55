"""Where an address leads, in one form for all its spellings."""

import ipaddress
import os
import re
import socket
import stat
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from drivers.errors import LinkError
from drivers.links.causes import likely_cause
from drivers.links.lookup import addresses_of
from drivers.links.threads import in_own_thread, result_of

_OUR_SCHEMES = ("tcp://", "udp://", "socket://", "rfc2217://")
_NOBODYS_ADDRESS = "192.0.2.1"


@dataclass(frozen=True)
class Place:
    where: str
    """A host, a device, or an address that only its driver understands."""
    port: str = ""
    """Empty if the address leaves it to the driver, so that it could be any."""
    serial: bool = False
    """A serial port has one user, whatever is behind it."""


async def places_of(address: str) -> set[Place]:
    """Two addresses lead to one instrument if they share a place. Nothing is sent to it."""
    if endpoint := _endpoint(address):
        try:
            hosts = await addresses_of(endpoint[0])
            return {Place(_host(one), endpoint[1]) for one in hosts}
        except (OSError, ValueError) as error:
            if address.lower().startswith(_OUR_SCHEMES):
                raise LinkError(f"{address}: {likely_cause(error)}") from None
    return await result_of(in_own_thread(f"look at {address}", lambda: _local_places(address)))


def _endpoint(address: str) -> tuple[str, str] | None:
    if visa := re.fullmatch(r"TCPIP\d*::(.+?)(?:::([^:]+))??(?:::(?:INSTR|SOCKET))?", address, re.IGNORECASE):
        port = visa[2] or "inst0"
        return visa[1].strip("[]").lower(), port.lower().lstrip("0")
    if "://" not in address:
        if not re.fullmatch(r"localhost|[\w-]+(\.[\w-]+)+|([\w.-]+|\[.+\]):\d+", address, re.IGNORECASE):
            return None
        address = f"//{address}"
    with suppress(ValueError):
        if (parts := urlsplit(address)).hostname:
            return parts.hostname, str(parts.port or "")
    return None


def _host(address: str) -> str:
    """A server on this computer may listen on all of its addresses, so they count as one."""
    number = ipaddress.ip_address(address)
    number = getattr(number, "ipv4_mapped", None) or number
    # Some computers let a program bind any address at all.
    own = (
        number.is_loopback
        or number.is_unspecified
        or (_can_bind(str(number)) and not _can_bind(_NOBODYS_ADDRESS))
    )
    return "this computer" if own else str(number)


def _can_bind(address: str) -> bool:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with suppress(OSError), socket.socket(family) as probe:
        probe.bind((address, 0))
        return True
    return False


def _local_places(address: str) -> set[Place]:
    if visa := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", address, re.IGNORECASE):
        address = f"COM{visa[1]}" if visa[1].isdigit() else visa[1]
    elif wrapped := re.fullmatch(r"(?:spy|alt)://([^?]+).*", address):  # pyserial's ways to open a port
        address = wrapped[1]
    if port := re.fullmatch(r"(?:\\\\\.\\)?(COM\d+):?", address, re.IGNORECASE):
        return {Place(port[1].upper(), serial=True)}
    if bus := re.fullmatch(r"([A-Z]+)(\d*)::(.+?)(?:::INSTR)?", address.upper()):
        return {Place(f"{bus[1]}{int(bus[2] or 0)}::{bus[3]}")}
    with suppress(OSError, ValueError):
        device = Path(os.path.realpath(address))
        if stat.S_ISCHR((found := device.stat()).st_mode):
            # The number of a pseudo-terminal goes to the next that is made, while its last user may live on.
            made = f" of {found.st_ctime_ns}" if device.is_relative_to("/dev/pts") else ""
            node = Place(f"{device}{made}", serial=True)
            # A link's own name is kept for it while the adapter is unplugged.
            is_link = address.startswith("/") and address != str(device)
            return {node, Place(address, serial=True)} if is_link else {node}
    return {Place(address, serial=address.startswith("/"))}
