"""Runs that the release stored give today what the release gave."""

import json
import lzma
import re
import socket

import pytest

from daq import __version__
from daq.config.site import DatabaseSettings
from daq.store.queries import open_archive
from tests.release import outputs
from tests.support.processes import dmi, started
from tests.support.servers import free_port

RELEASED = json.loads(lzma.decompress((outputs.DATA / "outputs.json.xz").read_bytes()))
RUNS = RELEASED["by_run"]
IDS = {name: run["analyze"]["run_id"] for name, run in RUNS.items()}
KINDS = ["specified", "drift", "jitter", "settle", "step", "sweep"]
"""A run of each kind."""
_STATES_U = re.compile(
    r"±|U \(k = 2\)|^\| [ABEMR][↑↓]? \|.*( to |pass|fail|undecided)|^\| mean B|Monte Carlo|JCGM 101"
)


@pytest.fixture
def folder(tmp_path):
    with open_archive(DatabaseSettings(folder=outputs.unpack(tmp_path))) as archive:
        archive.database.upgrade()
    return tmp_path


def differences(then, now, relative=0.0, path="result"):
    if isinstance(then, dict) and isinstance(now, dict):
        yield from (f"{path}.{key} is gone" for key in then if key not in now)
        yield from (f"{path}.{key} is new" for key in now if key not in then)
        for key in (key for key in then if key in now):
            yield from differences(then[key], now[key], relative, f"{path}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, (old, new) in enumerate(zip(then, now, strict=True)):
            yield from differences(old, new, relative, f"{path}[{i}]")
    else:
        expected = pytest.approx(then, rel=relative, abs=0) if isinstance(then, float) else then
        if type(now) is not type(then) or now != expected:
            yield f"{path} was {then!r:.200}, and is {now!r:.200}"


def assert_same(then, now, relative=0.0):
    """A whole number that has become a float differs too, as it does for a typed reader."""
    found = list(differences(then, now, relative))
    assert not found, "\n".join(found[:40])


def assert_keeps_keys(then, now):
    found = [line for line in differences(then, now) if line.endswith(" is gone")]
    assert not found


def assert_keeps_lines(then, now):
    """But for those that state U, which is now the wider of the formula and the Monte Carlo interval."""
    kept = [line for line in unversioned(then) if not _STATES_U.search(line)]
    assert [line for line in kept if line not in unversioned(now)] == []
    values = re.compile(r"\((\S+) ±")
    assert values.findall(" ".join(now)) == values.findall(" ".join(then))


def unversioned(lines):
    versions = "|".join(map(re.escape, (__version__, RUNS["specified"]["analyze"]["software_version"])))
    return [re.sub(versions, "VERSION", line) for line in lines]


def test_the_list_of_runs(folder):
    assert_same(RELEASED["runs"], json.loads(dmi("runs", "--json", cwd=folder).stdout))


@pytest.mark.parametrize("name", RUNS)
def test_the_stored_result(folder, name):
    assert_same(RUNS[name]["analyze"], outputs.document("analyze", IDS[name], folder))


@pytest.mark.parametrize("name", RUNS)
def test_the_result_from_the_raw_data(folder, name):
    """The release's U left terms and doubts out, so U may have grown, and a verdict may have been withdrawn."""
    then, now = dict(RUNS[name]["reprocess"]), outputs.document("reprocess", IDS[name], folder)
    budget, verdict = (then.pop(key, None) for key in ("uncertainty", "verdict"))
    changed = [line for line in differences(then, now, relative=1e-9) if not line.endswith(" is new")]
    assert not changed
    assert_keeps_keys(
        {"uncertainty": budget, "verdict": verdict}, {"uncertainty": None, "verdict": None} | now
    )
    for key, nm in (budget or {}).items():
        assert not (key.startswith("U_") and nm) or now["uncertainty"][key] > 0.999 * nm
    if budget:
        assert_same(budget["groups"], now["uncertainty"]["groups"], relative=1e-4)
    for key, judged in verdict["parameters"].items() if verdict else ():
        assert now["verdict"]["parameters"][key]["decision"] in (judged["decision"], "undecided")


@pytest.mark.parametrize("name", RUNS)
def test_the_html_report(folder, name):
    then, now = RUNS[name]["page"], outputs.page(outputs.report(IDS[name], ".html", folder))
    assert_keeps_lines(then["text"], now["text"])
    assert now["figures"] == then["figures"]


@pytest.mark.parametrize("name", KINDS)
def test_a_pdf_is_made(folder, name):
    pdf = outputs.report(IDS[name], ".pdf", folder)
    assert pdf.startswith(b"%PDF-")
    assert pdf.rstrip().endswith(b"%%EOF")


@pytest.mark.parametrize("name", [name for name in RUNS if RUNS[name]["certificate"]])
def test_the_certificate(folder, name):
    then, now = RUNS[name]["certificate"], outputs.report(IDS[name], ".xml", folder)
    then, now = (unversioned(outputs.elements(xml)) for xml in (then, now))
    if notes := [i for i, line in enumerate(now) if "dmi_doubts" in line]:
        del now[notes[0] : notes[0] + len(now) - len(then)]
    for old, new in zip(then, now, strict=True):
        if "}valueExpandedMU " in old:
            assert float(new.split()[-1]) >= float(old.split()[-1])
        else:
            assert new.startswith(old)


@pytest.mark.parametrize(
    ("name", "file"),
    [("specified", file) for file in RUNS["specified"]["exports"]]
    + [("drift", "points.csv"), ("jitter", "samples.h5"), ("sweep", "overview.csv")],
)
def test_the_columns_of_an_export(folder, name, file):
    """The release gave every kind the same columns, so one run tries them all."""
    assert outputs.columns(IDS[name], file, folder) == RUNS[name]["exports"][file]


@pytest.mark.parametrize(
    "table", ['"RUN"', '{ source = "RUN", mode = "mean", spacing_mm = 2.0, reference_mm = 4.0 }']
)
def test_a_plan_file_takes_its_table_from_a_stored_run(folder, table):
    """These keys never reach MQTT. The command gets as far as the broker's port, where nothing listens."""
    plan = f"targets_mm = [1.0, 5.0]\ntable = {table.replace('RUN', IDS['specified'])}\n"
    (folder / "plan.toml").write_text(plan, "utf-8")
    done = dmi("run", "plan.toml", cwd=folder, status=1, DMI_MQTT__PORT=str(free_port()))
    assert f"applying a table from run {IDS['specified']}" in done.stderr
    assert "broker" in done.stderr


def test_the_interrupted_run_is_taken_up_again(folder):
    """Only as far as the reply, so that nothing depends on the computer's speed. It also tries `NOTIFY_SOCKET`."""
    # The board that the release simulated by default. On any other, the run is rightly refused.
    (folder / "world.toml").write_text('laser.firmware = "umd2-264"', "utf-8")
    serve = ("serve", "rig.toml", "--simulate", "--world", "world.toml")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # Linux chooses a free abstract name
        address = "@" + systemd.getsockname()[1:].decode()
        with started(*serve, cwd=folder, NOTIFY_SOCKET=address) as service:
            while b"READY=1" not in (message := systemd.recv(1000)):
                assert message == b"WATCHDOG=1"
            port = re.search(r":(\d+), topics", service.greeting)[1]
            reply = json.loads(dmi("resume", "--json", cwd=folder, DMI_MQTT__PORT=port).stdout)
    assert (reply["ok"], reply["run_id"]) == (True, IDS["interrupted"])
