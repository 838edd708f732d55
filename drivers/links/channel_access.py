"""Reads and writes the fields of one EPICS record over Channel Access. caproto encodes the messages."""

import getpass
import math
import socket
from collections.abc import Callable, Collection, Iterable
from typing import Any

import caproto as ca

from drivers.errors import LinkError, NoReply, ProtocolError
from drivers.links.deadline import Deadline
from drivers.links.dialogue import Dialogue
from drivers.links.link import Link, excerpt

_VERSION = 13
_LONGEST_MESSAGE = 16384
_SEARCHES = 4
_MAY_WRITE = 2
_WRITE = 4
_NOWHERE = ("", 0)
"""caproto wants the peer's address for its log, and never uses it."""


def _user() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):  # An account without a name, as in many containers.
        return "dmi-daq"


_USER = _user()
"""Asked once, since the answer may come from a directory server."""


def _wire(messages: Iterable[Any]) -> bytes:
    return b"".join(map(bytes, messages))


def _text(raw: bytes) -> str:
    """EPICS has no encoding, and the micro sign is met in both of these."""
    raw = raw.partition(b"\0")[0]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


async def find_port(link: Link, record: str, timeout_s: float) -> int:
    """Ask the one host at the other end of a datagram link on which TCP port it serves `record`."""
    request = _wire([ca.VersionRequest(0, _VERSION), ca.SearchRequest(record, 1, _VERSION)])
    for _ in range(_SEARCHES):
        link.send(request)
        try:
            chunks = await link.read_chunks(Deadline(timeout_s / _SEARCHES))
            messages = [m for one in chunks for m in ca.Broadcaster(ca.CLIENT).recv(one.data, _NOWHERE)]
        except NoReply:
            continue
        except (ca.CaprotoError, ValueError):
            raise ProtocolError(f"{link.address}: the answer to a search is not Channel Access") from None
        for message in messages:
            if isinstance(message, ca.SearchResponse):
                return int(message.port)
    raise LinkError(f"{link.address}: no IOC answers for {record}; check the name, or give its tcp:// port")


class RecordFields:
    """Reads belong inside a turn of the dialogue. An IOC obeys the messages of one connection in order.

    No write asks for a completion: on a motor record that would hold up every later one, the stop included.
    """

    def __init__(self, dialogue: Dialogue, record: str, texts: Collection[str]) -> None:
        self._dialogue, self._record, self._texts = dialogue, record, texts
        self._address = dialogue.link.address
        self._names: list[str] = []
        """A field's place here is its number in every request."""
        self._ids: dict[str, int] = {}
        """The IOC's own number for each field that it has."""
        self._reads: dict[str, bytes] = {}
        self._parser = ca.VirtualCircuit(ca.CLIENT, _NOWHERE, priority=0)
        self.writable: set[str] = set()
        self.refusals: dict[str, str] = {}
        """Why the last write to a field failed. It is known after the next read."""
        self.raised: set[str] = set()
        """The watched fields that have been other than 0, however briefly. The caller empties it."""

    def __contains__(self, name: str) -> bool:
        return name in self._ids

    async def open(self, names: Iterable[str]) -> None:
        """The IOC's access rules go by the names of this computer and its user."""
        self._names = list(dict.fromkeys(names))
        hello = [
            ca.VersionRequest(0, _VERSION),
            ca.HostNameRequest(socket.gethostname().encode("ascii", "replace").decode()),
            ca.ClientNameRequest(_USER.encode("ascii", "replace").decode()),
        ]
        wanted = [
            ca.CreateChanRequest(f"{self._record}.{name}", number, _VERSION)
            for number, name in enumerate(self._names)
        ]
        owed = set(self._names)

        def take(message: Any) -> bool:
            if isinstance(message, ca.CreateChanResponse):
                name = self._names[message.cid]
                self._ids[name] = message.sid
                self._reads[name] = bytes(ca.ReadNotifyRequest(self._type(name), 1, message.sid, message.cid))
            if isinstance(message, ca.CreateChanResponse | ca.CreateChFailResponse):
                owed.remove(self._names[message.cid])
            return not owed

        await self._exchange(_wire(hello + wanted), take)

    def watch(self, name: str) -> None:
        number, changes = self._names.index(name), ca.SubscriptionType.DBE_VALUE
        request = ca.EventAddRequest(ca.ChannelType.DOUBLE, 1, self._ids[name], number, 0, 0, 0, changes)
        self._dialogue.link.send(bytes(request))

    def write(self, name: str, value: float) -> None:
        """Goes out at once, also out of turn."""
        self.refusals.pop(name, None)
        self._dialogue.link.send(self.write_request(name, value))

    def write_request(self, name: str, value: float) -> bytes:
        return bytes(
            ca.WriteRequest([value], ca.ChannelType.DOUBLE, 1, self._ids[name], self._names.index(name))
        )

    async def read(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of the fields that the record has, read in this order. Each is text or a finite number."""
        wanted = [name for name in names if name in self._ids]
        values: dict[str, Any] = {}

        def take(message: Any) -> bool:
            if isinstance(message, ca.ReadNotifyResponse):
                name = self._names[message.ioid]
                if name in values or name not in wanted:
                    raise ProtocolError(f"{self._address}: {self._record}.{name} came unasked")
                values[name] = self._value(name, message)
            return len(values) == len(wanted)

        await self._exchange(b"".join(self._reads[name] for name in wanted), take)
        return values

    def _type(self, name: str) -> Any:
        return ca.ChannelType.STRING if name in self._texts else ca.ChannelType.DOUBLE

    def _value(self, name: str, message: Any) -> str | float:
        place = f"{self._address}: {self._record}.{name}"
        if not message.status.success:
            raise ProtocolError(f"{place} cannot be read: {message.status.description}")
        if message.data_type != self._type(name):
            raise ProtocolError(f"{place} came in another type than was asked for")
        if name in self._texts:
            return _text(bytes(message.buffers[1]))
        if name == "DISP" and not len(message.data):
            return 0.0  # caproto's servers keep this one as text, which is empty for 0.
        if not math.isfinite(number := float(message.data[0])):
            raise ProtocolError(f"{place} is {number}")
        return number

    async def _exchange(self, request: bytes, take: Callable[[Any], bool]) -> None:
        """`take` gets each message, and says whether the answer is complete."""

        async def read(deadline: Deadline) -> None:
            while not deadline.expired():
                chunks = await self._dialogue.link.read_chunks(deadline)
                if self._digest(b"".join(chunk.data for chunk in chunks), take):
                    return
            raise NoReply(f"{self._address}: talks, but does not answer for {self._record}")

        await self._dialogue.ask(request.decode("latin-1"), read)

    def _digest(self, data: bytes, take: Callable[[Any], bool]) -> bool:
        complete = False
        try:
            messages, lacking = self._parser.recv(data)
            for message in messages:
                self._note(message)
                complete = take(message)
            if lacking > _LONGEST_MESSAGE:
                raise ValueError(f"a message of over {lacking} bytes")
        except (ca.CaprotoError, ValueError, LookupError, TypeError, BufferError) as error:
            raise ProtocolError(
                f"{self._address}: this is not Channel Access: {excerpt(data[:32])}"
            ) from error
        return complete

    def _note(self, message: Any) -> None:
        """What an IOC says unasked."""
        if isinstance(message, ca.EventAddResponse):
            if message.data[0]:
                self.raised.add(self._names[message.subscriptionid])
        elif isinstance(message, ca.AccessRightsResponse):
            note = self.writable.add if message.access_rights & _MAY_WRITE else self.writable.discard
            note(self._names[message.cid])
        elif isinstance(message, ca.ServerDisconnResponse):
            raise LinkError(f"{self._address}: the gateway has lost {self._record}")
        elif isinstance(message, ca.ErrorResponse):
            request, why = message.original_request, message.status.description
            if request.command != _WRITE:
                raise ProtocolError(f"{self._address}: {self._record}: {why}")
            self.refusals[self._names[request.parameter2]] = why
