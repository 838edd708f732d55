"""The process that makes one report or export. It prints a line of JSON, and then the file's bytes."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.config.site import Site
from daq.console.processes.child_process import own_job
from daq.errors import DmiError
from daq.exports.files import write_export
from daq.priority import give_way
from daq.reports.certificate.document import render_dcc
from daq.reports.certificate.fields import MissingFields, number_of
from daq.reports.files import write_report
from daq.reports.sources import report_of_run
from daq.runs.stored import load_run
from daq.store.queries import open_archive
from daq.upkeep.holds import hold_for_certificate


def _write(site: Site, run_id: str, what: str, answers: dict[str, str], path: Path) -> None:
    with open_archive(site.database) as archive:
        stored = load_run(archive, archive.run(run_id))
        if path.suffix == ".xml":
            path.write_bytes(render_dcc(report := report_of_run(archive, stored, site.lab), answers))
            if warning := hold_for_certificate(site.database, run_id, number_of(report, answers)):
                print(f"WARNING: {warning}", file=sys.stderr)
        elif what == "report":
            write_report(archive, stored, site.lab, path)
        else:
            write_export(archive, stored, what, path)


def _main() -> None:
    give_way()
    site, run_id, what, suffix, answers = own_job()
    with (
        suppress(BrokenPipeError),
        TemporaryDirectory(prefix="dmi-", ignore_cleanup_errors=True) as folder,
        open(sys.stdout.fileno(), "wb", closefd=False) as output,
    ):
        try:
            _write(site, run_id, what, answers, path := Path(folder, what + suffix))
        except DmiError as error:
            head: dict[str, object] = {"error": str(error)}
            if isinstance(error, MissingFields):
                head["missing"] = {field.key: field.label for field in error.fields}
            output.write(json.dumps(head).encode() + b"\n")
            return
        output.write(json.dumps({"bytes": path.stat().st_size}).encode() + b"\n")
        with path.open("rb") as file:
            shutil.copyfileobj(file, output)


if __name__ == "__main__":
    _main()
