import pytest

from drivers.errors import CommandRefused, NoReply, ProtocolError
from drivers.roles import Identity
from drivers.weather.vaisala import Vaisala
from tests.drivers.peer import Held, until
from tests.drivers.transcripts import PTB330, PTU300, PTU_FORM

ALL = ["temperature", "pressure", "humidity"]
GOOD = {"pressure": 101321.4, "temperature": 31.125, "humidity": 38.31}
RESTORE = b'FORM "P=" 4.1 P " " U #r #n\r'
IMPERIAL = b"P=  29.920 inHg T= 74.680 'F RH= 14.98 %RH E=0000\r\n"


@pytest.fixture
def station(peer_on, closing):
    def build(answers, channels=ALL, kind="tcp", timeout_s=20):
        peer = peer_on(kind, answers)
        return peer, closing(Vaisala(Vaisala.Settings(address=peer.address, timeout_s=timeout_s), channels))

    return build


@pytest.mark.parametrize("kind", ["tcp", "socket", "pty"])
async def test_a_ptu300_from_start_to_end(kind, station):
    peer, driver = station(PTU300, kind=kind)
    assert await driver.connect() == Identity("PTU300", "A1234567", "5.10")
    assert await driver.read() == GOOD
    assert [driver.unit(channel) for channel in ALL] == ["degC", "Pa", "%"]
    await driver.close()
    await until(lambda: peer.heard[-1] == RESTORE)
    start = [b"\r", b"S\r", b"ECHO OFF\r", b"?\r", b"FORM ?\r", b"FORM ?\r", PTU_FORM, b"SEND\r"]
    assert peer.heard == [*start, b"SEND\r", RESTORE]


async def test_a_ptb330_gives_pressure(station):
    _, driver = station(PTB330, ["pressure"])
    assert await driver.connect() == Identity("PTB330", "A1234567", "1.01")
    assert await driver.read() == {"pressure": 99825.0}


async def test_a_ptb330_says_that_it_has_nothing_else(station):
    peer, driver = station(PTB330)
    with pytest.raises(CommandRefused, match="PTB330 measures pressure only, not temperature or humidity"):
        await driver.connect()
    assert peer.heard[-1] == b"?\r"


async def test_bad_values_are_none_and_spare_the_others(station):
    peer, driver = station(PTU300)
    await driver.connect()
    for line, bad in [
        (b"P=****.*** hPa T= 31.125 'C RH= 38.31 %RH E=0000", "pressure"),
        (b"P=1013.214hPa T= 31.125'C RH=38.31%RH E=0100", "temperature"),
        (b"P= 1013.214  hPa  T=  31.125 'C  RH= 38.31 %RH E=0 0 0 1", "humidity"),
    ]:
        peer.answers[b"SEND\r"] = line + b"\r\n"
        assert await driver.read() == GOOD | {bad: None}


async def test_other_units_are_set_right_on_connecting_and_refused_later(station):
    units = {b"UNIT M\r": b"Output units   : metric\r\n", b"UNIT P hPa\r": b"P units        : hPa\r\n"}
    peer, driver = station(PTU300 | units | {b"SEND\r": [IMPERIAL, PTU300[b"SEND\r"], IMPERIAL]})
    await driver.connect()
    assert set(units) <= set(peer.heard)
    with pytest.raises(ProtocolError, match="P is not in hPa"):
        await driver.read()


async def test_a_reading_in_another_format_is_refused(station):
    peer, driver = station(PTU300)
    await driver.connect()
    peer.answers[b"SEND\r"] = b"P= 1013.2 hPa T= 31.1 'C RH= 38.3 %RH\r\n"
    with pytest.raises(ProtocolError, match=r"1013\.2"):
        await driver.read()


async def test_a_late_reading_is_not_taken_for_a_fresh_one_and_the_owners_format_survives(station):
    late = Held(b"P= 900.000 hPa T= 10.000 'C RH= 10.00 %RH E=0000\r\n")
    peer, driver = station(PTU300, kind="pty", timeout_s=0.7)
    await driver.connect()
    peer.answers[b"SEND\r"] = [late, PTU300[b"SEND\r"]]
    with pytest.raises(NoReply):
        await driver.read()
    # It is released only after the new connection's drain, and finds our own format still in force.
    peer.answers[b"FORM ?\r"] = b"Output format  : " + PTU_FORM[5:] + b"\n"
    peer.on_heard = lambda request: request == b"ECHO OFF\r" and late.release.set()
    await driver.connect()
    assert await driver.read() == GOOD
    await driver.close()
    await until(lambda: peer.heard[-1] == RESTORE)


async def test_a_damaged_format_is_never_written_back(station):
    peer, driver = station(PTU300 | {b"FORM ?\r": [b"Output format  : 4.1 Q\r\n", PTU300[b"FORM ?\r"]]})
    with pytest.raises(ProtocolError):
        await driver.connect()
    assert peer.heard[-1] == b"FORM ?\r"


async def test_silence_names_the_likely_causes(station):
    with pytest.raises(NoReply, match=r"baud rate.*POLL"):
        await station({}, timeout_s=0.2)[1].connect()


async def test_another_model_is_refused(station):
    with pytest.raises(ProtocolError, match="this is a PTB220"):
        await station(PTU300 | {b"?\r": b"PTB220 / 2.02\r\n"})[1].connect()


@pytest.mark.parametrize("channels", [[], ["co2"]])
def test_an_unknown_channel_is_refused(channels):
    with pytest.raises(ValueError, match="pressure, temperature, humidity"):
        Vaisala(Vaisala.Settings(address="unused"), channels)
