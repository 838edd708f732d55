"""`dmi console`: the web console, apart from its service."""

import signal
from typing import Annotated

import typer

from daq.cli.options import DatabaseUrl, RigFile, RigName, locate

commands = typer.Typer()


@commands.command()
def console(
    rig_file: RigFile = None,
    name: RigName = None,
    database: DatabaseUrl = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="In place of [console] port.")] = None,
) -> None:
    """Serve the operator's web console until Ctrl-C. `dmi serve` starts one by itself."""
    from daq.cli import loop
    from daq.cli.actions.remote import rig_at
    from daq.cli.terminal.log import logging_to_stderr
    from daq.console.web.port import listen

    place = locate(rig_file, name, database)
    settings = place.site.console if port is None else place.site.console.model_copy(update={"port": port})

    async def serve() -> None:
        with listen(settings) as listener:
            rig = await rig_at(place)
            from daq.console.web.server import serve_console

            # The web server ends on these signals, and then raises them again.
            with loop.signalled(signal.SIGINT, signal.SIGTERM):
                await serve_console(rig, place.site, listener)

    with logging_to_stderr():
        loop.run(serve())
