"""`dmi console` with a password, on loopback, and requests as another site's page would make them."""

import http.client
import socket
from contextlib import closing
from urllib.parse import urlencode

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.processes import dmi, started
from tests.support.servers import free_port

PASSWORD = "sésame & 门"
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport="


class Console:
    def __init__(self, port):
        self.port, self.origin = port, f"http://127.0.0.1:{port}"
        self.cookie = self.log_in(PASSWORD).getheader("Set-Cookie")

    def ask(self, method, path, body=None, **headers):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def log_in(self, password):
        return self.ask("POST", "/login", urlencode({"password": password}), Origin=self.origin)

    @property
    def session(self):
        return self.cookie.partition(";")[0]

    def opens_websocket(self, origin, cookie, host="127.0.0.1"):
        url, headers = f"ws://{host}:{self.port}{SOCKET}websocket", {"Cookie": cookie}
        with socket.create_connection(("127.0.0.1", self.port)) as own:
            try:
                with connect(
                    url, sock=own, origin=origin, additional_headers=headers, open_timeout=60
                ) as opened:
                    return "sid" in opened.recv()
            except InvalidStatus:
                return False


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    """Its broker is away, so a stop that gets through is answered with 503."""
    folder = tmp_path_factory.mktemp("console")
    (folder / "password").write_text(PASSWORD + "\r\n", "utf-8-sig")
    settings = (
        f'[mqtt]\nport = {free_port()}\n[console]\npassword_file = "password"\nnames = ["bench.test"]\n'
    )
    (folder / "rig.toml").write_text(f'name = "sim"\n{settings}')
    with started("console", "--port", 0, cwd=folder, until="Console at", fresh=True) as process:
        yield Console(int(process.greeting.rpartition(":")[2]))
        process.terminate()
        assert process.wait() == 0
    assert "Traceback" not in (folder / "stderr.log").read_text()


def test_nothing_is_served_without_the_password(console):
    assert console.ask("GET", "/").status == 401
    assert console.ask("POST", "/stop", Origin=console.origin).status == 401
    assert console.ask("GET", "/download/x", Cookie=console.session + "x").status == 401
    assert not console.opens_websocket(console.origin, "a=b")
    wrong = console.log_in("sesame")
    assert (wrong.status, wrong.getheader("Set-Cookie")) == (401, None)
    assert "No connection to the broker" in console.ask("GET", "/", Cookie=console.session).text
    assert {"HttpOnly", "SameSite=strict"} <= set(console.cookie.split("; "))


def test_its_own_page_gets_through(console):
    assert console.ask("POST", "/stop", Origin=console.origin, Cookie=console.session).status == 503
    assert console.opens_websocket(console.origin, console.session)
    for name in ("localhost", "[::1]", "bench.test"):
        assert console.ask("GET", "/", Host=f"{name}:{console.port}", Cookie=console.session).status == 200


@pytest.mark.parametrize("origin", ["http://other.test", "http://127.0.0.1:1", "null", None])
def test_another_origin_sends_nothing_even_with_the_cookie(console, origin):
    headers = {"Cookie": console.session} | ({"Origin": origin} if origin else {})
    assert console.ask("POST", "/stop", **headers).status == 403
    assert console.ask("GET", SOCKET + "polling", **headers).status == 403
    assert not console.opens_websocket(origin, console.session)


@pytest.mark.parametrize("name", ["other.test", "127.0.0.1.other.test", "localhost.other.test"])
def test_another_name_for_our_address_is_refused(console, name):
    host = f"{name}:{console.port}"
    assert console.ask("GET", "/", Host=host, Cookie=console.session).status == 403
    assert (
        console.ask("POST", "/stop", Host=host, Origin=f"http://{host}", Cookie=console.session).status == 403
    )
    assert not console.opens_websocket(f"http://{host}", console.session, name)


def test_no_page_may_be_framed(console):
    for response in (console.ask("GET", "/"), console.ask("GET", "/", Cookie=console.session)):
        assert response.getheader("X-Frame-Options") == "DENY"
        assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")


@pytest.mark.parametrize("command", [("console", "--name", "sim"), ("serve", "--simulate")])
def test_another_address_needs_a_password(tmp_path, command):
    variables = {"DMI_CONSOLE__ENABLED": "true", "DMI_CONSOLE__HOST": "0.0.0.0", "DMI_MQTT__PORT": "0"}
    assert "needs a password" in dmi(*command, cwd=tmp_path, status=2, **variables).stderr
