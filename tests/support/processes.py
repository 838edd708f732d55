"""The `dmi` command as a user runs it."""

import os
import subprocess
import sys
from contextlib import contextmanager

import tomli_w

DMI = [sys.executable, "-m", "daq"]


def environment(**more):
    """Without a console, whose start takes seconds of processor time."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("DMI_")}
    return inherited | {"DMI_CONSOLE__ENABLED": "false"} | more


def dmi(*arguments, cwd=None, status=0, **variables):
    done = subprocess.run(
        [*DMI, *map(str, arguments)],
        cwd=cwd,
        env=environment(**variables),
        capture_output=True,
        encoding="utf-8",
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


@contextmanager
def started(*arguments, cwd, until="is ready", **variables):
    """Yields the process once it has printed `until`. Its standard error goes to `stderr.log`."""
    with (cwd / "stderr.log").open("a") as log:
        process = subprocess.Popen(
            [*DMI, *map(str, arguments)],
            cwd=cwd,
            env=environment(**variables),
            stdout=subprocess.PIPE,
            stderr=log,
            encoding="utf-8",
        )
    with process:
        try:
            process.greeting = ""
            while until not in process.greeting:
                line = process.stdout.readline()
                assert line, (cwd / "stderr.log").read_text()
                process.greeting += line
            yield process
        finally:
            process.kill()


def write_rig(folder, rig, **site):
    (path := folder / "rig.toml").write_text(tomli_w.dumps(rig.model_dump(exclude_none=True) | site), "utf-8")
    return path
