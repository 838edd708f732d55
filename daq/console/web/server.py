"""The console's web server. NiceGUI's application is global, so a process runs it once."""

import asyncio
import socket
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, run, ui
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from daq.config.site import Site
from daq.console.screens.frame import Frame
from daq.console.state.rig_state import RigState, browser
from daq.console.web.downloads import Downloads
from daq.console.web.guard import Guard
from daq.console.web.port import address
from daq.errors import DmiError
from daq.tasks import race

_STATIC = Path(__file__).with_name("static")


async def serve_console(name: str, site: Site, listener: socket.socket) -> None:
    """Until SIGINT or SIGTERM."""
    live, port = RigState(name, site), listener.getsockname()[1]
    config = uvicorn.Config(
        Guard(_application(live), site.console, port),
        log_level="warning",
        ws="wsproto",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    async def greet_and_listen() -> None:
        while not server.started:
            await asyncio.sleep(0.05)
        print(f"Console at {address(site.console, port)}", flush=True)
        await live.run()

    await race(server.serve([listener]), greet_and_listen())


def _application(live: RigState) -> FastAPI:
    outer, downloads = FastAPI(openapi_url=None), Downloads(live.site)
    outer.get("/download/{token}")(downloads.fetch)

    @outer.post("/stop")
    async def stop(request: Request) -> Response:
        """A request of its own, so that it works while the page's websocket is down or busy."""
        browser.set(request.client.host if request.client else None)
        try:
            await live.stop()
        except DmiError as error:
            return PlainTextResponse(str(error), 503)
        return Response(status_code=204)

    @ui.page("/")
    def page(screen: str = "live") -> None:
        Frame(live, downloads, screen)

    ui.add_css((_STATIC / "console.css").read_text("utf-8"), shared=True)
    ui.add_head_html(f"<script>{(_STATIC / 'console.js').read_text('utf-8')}</script>", shared=True)
    app.on_startup(_drop_process_pool)
    app.config.socket_io_js_transports = ["websocket"]
    ui.run_with(
        outer,
        title=f"{live.name} · dmi-daq",
        language="en-US",
        favicon=_STATIC / "icon.svg",
        binding_refresh_interval=None,
        reconnect_timeout=30,
        gzip_middleware_factory=None,
        tailwind=False,
        show_welcome_message=False,
    )
    return outer


def _drop_process_pool() -> None:
    """We never use NiceGUI's, and a killed console would leak its semaphores."""
    if run.process_pool:
        run.process_pool.shutdown()
        run.process_pool = None
