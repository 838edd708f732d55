"""Chooses the link that an address names."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.links.link import Link
from drivers.links.serial_port import SerialLine, SerialLink
from drivers.links.tcp import TcpLink
from drivers.links.visa import VisaLink

Address = Annotated[
    str, Field(min_length=1, description="A serial port such as COM3 or /dev/ttyUSB0, or tcp://host:port.")
]
Baud = Annotated[int, Field(gt=0, le=20_000_000, description="The serial port's speed, in bit/s.")]
Framing = Annotated[
    str, Field(pattern=r"^[78][NEO][12]$", description="The serial port's data bits, parity and stop bits.")
]
FlowControl = Annotated[
    Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"], Field(description="The serial port's handshake.")
]
Timeout = Annotated[float, Field(gt=0, le=600, description="How long the instrument may stay silent, in s.")]


def link_for(address: str, line: SerialLine, visa_library: str | None = None) -> Link:
    """An unopened link. VISA resource names are known only to drivers that name a library."""
    if address.lower().startswith("tcp://"):
        return TcpLink(address)
    if visa_library is not None and "::" in address and not address.lower().startswith("socket://"):
        return VisaLink(address, line, visa_library)
    return SerialLink(address, line)
