"""The systemd unit's settings, and its command run as systemd would run it, without the sandbox."""

import shutil
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

from tests.deploy.native import DEPLOY
from tests.support.processes import environment

INSTALLED, OURS = "/opt/dmi/bin/dmi", str(Path(sys.executable).with_name("dmi"))
UNIT = (DEPLOY / "systemd" / "dmi@.service").read_text()
DROP_IN = (DEPLOY / "systemd" / "passwords.conf").read_text()


def settings(text):
    found = defaultdict(list)
    for line in text.splitlines():
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            found[key].append(value)
    return found


@contextmanager
def started_unit(root, name):
    """With `root` for `/`. Yields the process, and the socket on which it reports to systemd."""
    text = (UNIT + DROP_IN).replace("/etc/dmi", f"{root}/etc/dmi").replace(INSTALLED, OURS)
    (credentials := root / "credentials").mkdir()
    for specifier, value in {"%i": name, "%S": root / "var/lib", "%d": credentials}.items():
        text = text.replace(specifier, str(value))
    unit = settings(text)
    for credential, source in (line.split(":") for line in unit["LoadCredential"]):
        shutil.copy(source, credentials / credential)
    variables = environment(**dict(line.split("=") for line in unit["Environment"]))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(root / "notify"))
        systemd.settimeout(int(unit["TimeoutStartSec"][0]) / 2)
        command, folder = unit["ExecStart"][0].split(), unit["WorkingDirectory"][0]
        with subprocess.Popen(command, cwd=folder, env=variables | {"NOTIFY_SOCKET": address}) as process:
            try:
                yield process, systemd
            finally:
                process.kill()
