"""The process that makes one report or export. It prints a line of JSON, and then the file's bytes."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.config.site import Site
from daq.console.child import own_job
from daq.errors import DmiError
from daq.runs.stored import load_run
from daq.store.queries import open_archive


def _write(site: Site, run_id: str, what: str, path: Path) -> None:
    with open_archive(site.database) as archive:
        stored = load_run(archive, archive.run(run_id))
        if what == "report":
            from daq.reports.files import write_report

            write_report(archive, stored, site.lab, path)
        else:
            from daq.exports.files import write_export

            write_export(archive, stored, what, path)


def _main() -> None:
    site, run_id, what, suffix = own_job()
    with (
        suppress(BrokenPipeError),
        TemporaryDirectory(prefix="dmi-") as folder,
        open(sys.stdout.fileno(), "wb", closefd=False) as output,
    ):
        try:
            _write(site, run_id, what, path := Path(folder, what + suffix))
        except DmiError as error:
            output.write(json.dumps({"error": str(error)}).encode() + b"\n")
            return
        output.write(json.dumps({"bytes": path.stat().st_size}).encode() + b"\n")
        with path.open("rb") as file:
            shutil.copyfileobj(file, output)


if __name__ == "__main__":
    _main()
