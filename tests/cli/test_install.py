import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.processes import environment

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_all_that_the_command_needs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = set(wheel.namelist())
    needed = [path for folder in ("daq", "drivers", "simulators") for path in (ROOT / folder).rglob("*.*")]
    assert {
        path.relative_to(ROOT).as_posix() for path in needed if "__pycache__" not in path.parts
    } <= shipped
    script = "import daq.config.examples as e, daq.cli; print(e.EXAMPLES); daq.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "init", "lab"],
        cwd=tmp_path,
        env=environment(PYTHONPATH=os.fspath(tmp_path / "site")),
        check=True,
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert (tmp_path / "lab" / "plans" / "iso230-2.toml").is_file()
