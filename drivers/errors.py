"""Every way in which a driver can fail. Nothing else escapes from one."""

from typing import ClassVar


class InstrumentError(Exception):
    """The base of all driver errors. `code` is stable, for alarms and for programs."""

    code: ClassVar[str] = "instrument_error"


class LinkError(InstrumentError):
    """The port or socket cannot be opened, or it has closed."""

    code = "link_error"


class NoReply(InstrumentError):
    """No complete answer came in time."""

    code = "no_reply"


class ProtocolError(InstrumentError):
    """The bytes are not what this instrument sends."""

    code = "protocol_error"


class CommandRefused(InstrumentError):
    """The instrument understood and said no. The link is still good."""

    code = "command_refused"
