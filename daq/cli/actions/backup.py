"""`dmi database backup`."""

import signal
from dataclasses import asdict
from pathlib import Path

from daq.cli.terminal.storage import size_text
from daq.cli.terminal.text import note, print_json, printable
from daq.cli.terminal.upkeep import print_finding, print_findings
from daq.errors import DmiError
from daq.store.database import Database
from daq.upkeep.backup import back_up
from daq.upkeep.spools import unshipped


def back_up_and_tell(database: Database, path: Path, overwrite: bool, as_json: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the unfinished file is removed
    # First, since a server that is away is the likeliest cause, and then the backup fails.
    warnings = [] if database.path else unshipped(database.settings)
    for warning in warnings:
        note(f"WARNING: {warning}")
    made = back_up(database, path, overwrite)
    if as_json:
        head = {"file": str(made.path), "size_bytes": made.size_bytes, "ok": made.findings.ok}
        print_json(head | asdict(made.findings) | {"warnings": warnings})
    else:
        print(printable(f"Wrote {made.path} ({size_text(made.size_bytes)})"))
        for finding in made.findings.damage:
            print_finding(finding)
        print_findings(
            made.findings, "The backup" if database.path else "The dump reads back whole. Its source"
        )
    if not made.findings.ok:
        raise DmiError(
            f"the backup holds damage, so it is named {made.path}. Keep your earlier backups; "
            "`dmi database check` tells whether the database itself is damaged"
        )
