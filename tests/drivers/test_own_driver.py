"""The files of docs/own-driver.md, loaded through a real entry point, and plug-ins that are wrong."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest
import tomli_w

from daq.contract.world import ideal
from drivers.registry import driver_names, ignored_plugins, load_driver
from simulators.bench import Bench
from tests.support.processes import dmi, environment

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/own-driver.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```\w+\n# ([\w.]+)[^\n]*\n(.*?)```", PAGE, re.DOTALL))


def install(folder, package, groups):
    info = folder / f"{package.replace('-', '_')}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    tables = [
        f"[{g}]\n" + "".join(f"{k} = {v}\n" for k, v in entries.items()) for g, entries in groups.items()
    ]
    (info / "entry_points.txt").write_text("".join(tables))
    return info


@pytest.fixture
def site(tmp_path, monkeypatch):
    for name in FILES.keys() - {"rig.toml"}:
        (tmp_path / name).write_text(FILES[name], encoding="utf-8")
    project = tomllib.loads(FILES["pyproject.toml"])["project"]
    install(tmp_path, project["name"], project["entry-points"])
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for module in ("lab_baro", "baro_simulator", "wrong"):
        sys.modules.pop(module, None)


def test_the_example_is_checked_traced_and_passes_its_own_tests(site):
    install(site, "usurper", {"dmi_daq.laser": {"umd": "nowhere:Umd"}})
    rig = tomllib.loads((ROOT / "config/rigs/minimal.toml").read_text(encoding="utf-8"))
    part = tomllib.loads(FILES["rig.toml"])
    rig |= {"simulated": True, "instruments": part["instruments"], "air": rig["air"] | part["air"]}
    models = {"laser": "umd", "stage": "pi-gcs", "barometer": resolve_name("baro_simulator:BaroSimulator")}
    with Bench(ideal(), models=models) as bench:
        for name in models:
            (rig.get(name) or rig["instruments"][name]).update(address=bench.address(name), timeout_s=10)
        (site / "rig.toml").write_text(tomli_w.dumps(rig))
        done = dmi("check", "--trace", "baro.trace", cwd=site, PYTHONPATH=str(site))
    assert re.search(r"ok +barometer \(baro\) Baro B100\n.* = 101325\n +Limit: It resolves only", done.stdout)
    assert "'umd' of the package usurper (nowhere:Umd) is ignored" in done.stderr
    tests = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-Werror", "-p", "pytest_asyncio.plugin"],
        cwd=site,
        env=environment(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1"),
        capture_output=True,
        text=True,
    )
    assert tests.returncode == 0, tests.stdout + tests.stderr
    assert int(re.search(r"(\d+) passed", tests.stdout)[1]) >= 9


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import a_vendors_library", "cannot be imported: ModuleNotFoundError"),
        ("def (", "cannot be imported: SyntaxError"),
        ("raise SystemExit('no licence')", "no licence"),
        ("", "has no attribute 'Driver'"),
        ("Driver = 3", "is not a class"),
        ("class Driver: ...", "needs a class attribute Settings"),
        ("from drivers.stages.pi_gcs import PiGcs as Driver", "lacks read, unit"),
        ("from lab_baro import Baro\nclass Driver(Baro): limits = 'Slow.'", "tuple of sentences"),
    ],
)
def test_a_broken_plugin_is_named_and_harms_no_other(site, source, words):
    (site / "wrong.py").write_text(source)
    install(site, "lab-wrong", {"dmi_daq.sensor": {"wrong": "wrong:Driver"}})
    with pytest.raises(LookupError, match=rf"'wrong' of the package lab-wrong \(wrong:Driver\).*{words}"):
        load_driver("sensor", "wrong")
    assert [load_driver("sensor", name).__name__ for name in ("baro", "vaisala")] == ["Baro", "Vaisala"]


def test_clashing_names_and_damaged_metadata(site):
    (install(site, "damaged", {}) / "entry_points.txt").write_text("[dmi_daq.sensor]\nno equals sign\n")
    assert "baro" in set(driver_names("sensor")) - set(driver_names("stage"))
    assert ignored_plugins() == []
    install(site, "rival", {"dmi_daq.sensor": {"baro": "rival:Baro", "vaisala": "lab_baro:Baro"}})
    with pytest.raises(LookupError, match=r"lab-baro .* and the package rival .*uninstall or rename"):
        load_driver("sensor", "baro")
    assert load_driver("sensor", "vaisala").__name__ == "Vaisala"
    assert ["'vaisala' of the package rival" in sentence for sentence in ignored_plugins()] == [True]
