"""Turns what the operating system says into what the user should check."""

import errno
import socket

_BUSY = "the port is in use by another program"
_NO_PORT = "no such port; check its name, and that the adapter is plugged in"
_NO_ROUTE = "the host cannot be reached; check the address and the cable"
_BY_NUMBER = {
    errno.ENOENT: _NO_PORT,
    errno.ENODEV: _NO_PORT,
    errno.ENXIO: _NO_PORT,
    errno.EACCES: "permission denied; on Linux, add this user to the group that owns the port (dialout)",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.ENOTTY: "this is not a serial port",
    errno.ECONNREFUSED: "connection refused; check the port number, that the interface is enabled, "
    "and that no other program is connected",
    errno.EHOSTUNREACH: _NO_ROUTE,
    errno.ENETUNREACH: _NO_ROUTE,
}
# On Windows pyserial keeps only the text of the error, and a port that is in use is "denied".
_BY_TEXT = {"FileNotFoundError": _NO_PORT, "PermissionError": _BUSY}

NO_ANSWER = "no answer to the connection; check the address, the cable and that the instrument is on"


def likely_cause(error: BaseException) -> str:
    """Looks through the chain of errors too, since pyserial and pyvisa wrap the one that tells."""
    inner: BaseException | None = error
    while inner is not None:
        if isinstance(inner, socket.gaierror):
            return "the host name is not known"
        if isinstance(inner, TimeoutError):
            return NO_ANSWER
        if isinstance(inner, ConnectionRefusedError):
            return _BY_NUMBER[errno.ECONNREFUSED]
        if inner.args and isinstance(inner.args[0], int) and inner.args[0] in _BY_NUMBER:
            return _BY_NUMBER[inner.args[0]]
        inner = inner.__cause__ or inner.__context__
    text = str(error) or type(error).__name__
    return next((cause for word, cause in _BY_TEXT.items() if word in text), text)
