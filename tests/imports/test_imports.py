"""A test from another system: its particulars, its verdict, and its place in the database."""

import hashlib
import json

import pytest

from daq.console.state.database import open_run, search
from daq.reports.sources import report_of_run
from daq.runs.stored import load_run
from daq.store.progress import last_run
from daq.store.queries import open_archive
from tests.files.test_captures import PLAIN as CAPTURE
from tests.files.test_formats import text
from tests.reports.page import Page
from tests.support.lab import SLOW, make_site
from tests.support.tables import answer, refusal
from tests.upkeep.stock import dmi

ITEM = "<b>Mill</b> '); -- 机床"
ABOUT = ("--item", ITEM, "--serial", "X-7", "--customer", "Acme", "--date", "2024-03-05")


def table(folder, cycles=5, missing=0):
    """Each target is 1 µm further off, and comes 2 µm higher going down: E is 6 µm, and B is 2."""
    rows = [
        [100 * k, cycle, way, k + 2 * (way == "down") + (cycle - 3) / 10]
        for cycle in range(1, cycles + 1)
        for way in ("up", "down")
        for k in range(5)
    ]
    (path := folder / "mill.csv").write_text(
        text([["target_mm", "cycle", "direction", "deviation_um"], *rows[: len(rows) - missing]])
    )
    return path


@pytest.mark.parametrize(
    ("shape", "flags", "decision"),
    [
        ({}, "--limit E=6.1um --limit b=0.0021mm", "pass"),
        ({}, "--limit E=5900nm", "fail"),
        ({}, "--limit E=0.00024in", "pass"),
        ({}, "--limit E=0.00023in", "fail"),
        ({}, "--limit E=6.1um --uncertainty E=0.2um", "undecided"),
        ({}, "--limit E=6.3um --uncertainty E=0.2um", "pass"),
        ({"cycles": 2}, "--limit A=50um", "undecided"),
        ({"cycles": 2}, "--limit A=50um --accept-short-test", "pass"),
        ({"missing": 2}, "--limit E=50um", "undecided"),
    ],
)
def test_the_verdict_of_a_file(tmp_path, shape, flags, decision):
    verdict = answer("analyze", table(tmp_path, **shape), *flags.split())["verdict"]
    assert verdict["decision"] == decision
    assert ("No uncertainty is known" in verdict["rule"]) == ("--uncertainty" not in flags)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--limit A=10", "with a unit"),
        ("--limit A=0um", "above 0"),
        ("--limit Q=1um", "no parameter 'Q'"),
        ("--limit A=1um --limit A=2um", "given twice"),
        ("--limit A=9um --limit B=2um --uncertainty A=1um", "B has only one of the two"),
        ("--uncertainty A=1um", "give a --limit too"),
        ("--date 05/03/2024", "as 2026-01-31"),
        ("--date 2999-01-01", "has not come yet"),
        ("--kind sweep", "choose from positioning, drift, jitter"),
    ],
)
def test_bad_particulars_are_refused_and_nothing_is_stored(tmp_path, flags, cause):
    assert cause in refusal("import", table(tmp_path), "--database", tmp_path / "d.db", *flags.split())
    assert not (tmp_path / "d.db").exists()


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    return (
        f"sqlite:///{tmp_path}/d.db"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )


@pytest.mark.real_time
def test_an_imported_test_outlives_its_file_and_is_marked_wherever_it_shows(tmp_path, url):
    def on_it(*arguments, status=0):
        return dmi(*arguments, "--database", url, cwd=tmp_path, status=status)

    path = table(tmp_path)
    digest, direct = hashlib.sha256(path.read_bytes()).hexdigest(), answer("analyze", path)
    first = json.loads(on_it("import", path, "--json").stdout)["run_id"]
    again = on_it("import", path, *ABOUT, "--limit", "E=7um", "--json")
    assert f"imported before, as {first}" in again.stderr
    path.unlink()
    run_id = json.loads(again.stdout)["run_id"]
    stored = json.loads(on_it("analyze", run_id, "--json").stdout)
    assert (stored["iso230_2"], stored["iso230_2"]["E_nm"]) == (direct["iso230_2"], pytest.approx(6000))
    listed = json.loads(on_it("runs", "--json").stdout)[0]
    assert (listed["rig"], listed["started_at"][:10], listed["stage_name"]) == (
        "(imported)",
        "2024-03-05",
        ITEM,
    )
    with open_archive(make_site(tmp_path, database={"url": url}).database) as archive:
        page = Page(report_of_run(archive, load_run(archive, archive.run(run_id))))
        (row,) = search(archive, "rig", "acme")
        assert (row["kind"], row["started"]) == ("ISO 230-2, imported", "2024-03-05")
        assert len(open_run(archive, run_id).view.report.points) == 50
    assert all(one in page.text for one in ("IMPORTED.", ITEM, "Acme", "2024-03-05", "PASS", digest))
    on_it("export", run_id, "-o", "back.csv")
    assert answer("analyze", tmp_path / "back.csv")["iso230_2"] == direct["iso230_2"]
    on_it("table", run_id, "--format", "csv", "-o", "table.csv")
    on_it("database", "check")
    for command in (("reprocess",), ("export", "-o", "x.h5"), ("identify",), ("compare", first)):
        assert "was imported from a file" in on_it(command[0], run_id, *command[1:], status=2).stderr
    assert "another system measured" in on_it("report", run_id, "-o", "x.xml", status=2).stderr
    assert "--item is for a file" in on_it("analyze", run_id, "--item", "x", status=2).stderr


@pytest.mark.parametrize("kind", ["drift", "jitter"])
def test_an_imported_capture_keeps_its_plot(tmp_path, kind):
    (tmp_path / "log.csv").write_text(text(CAPTURE))
    assert "has no verdict" in refusal("analyze", tmp_path / "log.csv", "--kind", kind, "--limit", "A=1um")
    dmi("import", "log.csv", "--kind", kind, cwd=tmp_path)
    dmi("report", "last", "-o", "report.html", cwd=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(one in page for one in ("IMPORTED.", "Not given", "keeps its extremes"))


async def test_no_service_takes_an_imported_run_for_its_own(tmp_path, lab):
    """Or the rig's own last run could no longer be resumed."""
    run_id = await lab.start(after_points=1, **SLOW)
    dmi("import", table(tmp_path), "--database", lab.site.database.path("dmi.db"))
    with lab.archive() as archive:
        assert [run.imported for run in archive.runs()] == [True, False]
        assert last_run(archive, lab.rig.name).run_id == run_id
