"""Runs the containers of docker-compose.yml as processes on loopback.

Each gets a folder with copies of what it mounts. Paths, host names and ports are replaced, and nothing else.
"""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

from tests.support.processes import environment
from tests.support.servers import free_port, program

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "config" / "deploy"
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
MANUAL = (ROOT / "docs" / "deployment.md").read_text()
_SERVER_USER = "nobody" if os.geteuid() == 0 else None


def documented(words):
    """The one example of the manual that holds these words."""
    (block,) = [block for block in re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL) if words in block]
    return block


def mounts(service):
    """Each path in the container, with its source in the project, or None for an empty folder."""
    found = {entry.split(":")[0]: None for entry in service.get("tmpfs", [])}
    for volume in service.get("volumes", []):
        found |= (
            {volume.split(":")[1]: None} if isinstance(volume, str) else {volume["target"]: volume["source"]}
        )
    secrets = service.get("secrets", [])
    return found | {f"/run/secrets/{name}": COMPOSE["secrets"][name]["file"] for name in secrets}


def on_loopback(text):
    """A host name that was not replaced must never be tried."""
    hosts = re.findall(r'(?:://(?:\w+@)?|^host = "|^listener \d+ ?)([\w.-]*)', text, re.MULTILINE)
    assert set(hosts) <= {"127.0.0.1"}, hosts
    return text


def ports_in_a_row(count):
    while True:
        ports = [free_port() for _ in range(count)]
        if ports == list(range(ports[0], ports[0] + count)):
            return ports


def copy_project(folder):
    shutil.copytree(ROOT / "config", folder / "config")
    return folder


def make_secrets(project):
    script = project / "config" / "deploy" / "make_secrets.py"
    return subprocess.run([sys.executable, script], check=True, capture_output=True, text=True).stdout


class Stack:
    def __init__(self, folder):
        self.folder = folder
        self.project = copy_project(folder / "project")
        self.ports = {port: free_port() for port in (1883, 8883, 5432)}
        self.ports |= dict(zip(range(5100, 5104), ports_in_a_row(4), strict=True))

    def password(self, server, user):
        return (self.project / "secrets" / server / user).read_text()

    def container(self, name, **changes):
        kind = Database if name == "database" else Container
        return kind(self, name, SERVICES[name] | changes)

    def localized(self, text, replacements):
        """In one pass, so that no replacement is replaced again."""
        swaps = {str(old): str(new) for old, new in (self.ports | replacements).items()}
        swaps["0.0.0.0"] = "127.0.0.1"
        words = "|".join(map(re.escape, sorted(swaps, key=len, reverse=True)))
        return re.sub(rf"(?<![\w/])(?:{words})(?!\w)", lambda found: swaps[found[0]], text)


@contextmanager
def new_stack():
    """In a folder that an unprivileged user can reach, since the servers will not run as root."""
    with tempfile.TemporaryDirectory(prefix="dmi-test-") as folder:
        Path(folder).chmod(0o755)
        yield Stack(Path(folder))


class Container:
    stop_signal = signal.SIGTERM
    _server = "mosquitto"

    def __init__(self, stack, name, service):
        self.stack, self.service = stack, service
        self.folder = Path(tempfile.mkdtemp(prefix=name, dir=stack.folder))
        self.user = None if "build" in service else _SERVER_USER
        self.replacements = {target: self.path(target) for target in mounts(service)}
        for peer, other in SERVICES.items():
            if set(other.get("networks", ["default"])) & set(service.get("networks", ["default"])):
                for form in ("tcp://{}", "postgresql://dmi@{}", 'host = "{}"'):
                    self.replacements[form.format(peer)] = form.format("127.0.0.1")
        self._mount()
        folders = [Path(sys.executable).parent]
        folders += [] if "build" in service else [Path(program(self._server)).resolve().parent]
        self.variables = environment(PATH=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
        self.variables |= {
            key: self.localized(value) for key, value in service.get("environment", {}).items()
        }

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def localized(self, text):
        return self.stack.localized(text, self.replacements)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def __enter__(self):
        self._start()
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self):
        self.process.send_signal(self.stop_signal)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def healthy(self):
        kind, *words = self.service["healthcheck"]["test"]
        command = {"CMD": words, "CMD-SHELL": ["sh", "-c", *words]}[kind]
        return self._run(list(map(self.localized, command))).returncode == 0

    def wait_until_healthy(self):
        # A `dmi status` that comes too early would wait out its time limit.
        waits = "serve" in self.service.get("command", [])
        while (waits and "is ready" not in self.log) or not self.healthy():
            assert self.process.poll() is None, self.log
            time.sleep(0.1)

    def _mount(self):
        for target, source in mounts(self.service).items():
            path = self.path(target)
            path.parent.mkdir(parents=True, exist_ok=True)
            if source is None:
                path.mkdir(mode=0o700)
                continue
            origin = self.stack.project / source
            (shutil.copytree if origin.is_dir() else shutil.copy)(origin, path)
            for file in [path, *path.glob("*")] if source.startswith("./config") else []:
                if file.is_file():
                    file.write_text(on_loopback(self.localized(file.read_text())))
        for path in [self.folder, *self.folder.rglob("*")] if self.user else []:
            shutil.chown(path, self.user)

    def _command(self):
        entrypoint = re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.MULTILINE)[1]
        return (json.loads(entrypoint) if "build" in self.service else []) + self.service["command"]

    def _start(self):
        with (self.folder / "log").open("a") as log:
            command = list(map(self.localized, self._command()))
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._how())

    def _run(self, command):
        return subprocess.run(command, capture_output=True, text=True, **self._how())

    def _how(self):
        return {"cwd": self.folder, "env": self.variables, "user": self.user, "stdin": subprocess.DEVNULL}


class Database(Container):
    """Does what the image's start-up script does with a new volume."""

    stop_signal = signal.SIGINT
    _server = "postgres"

    def _command(self):
        return [*self.service.get("command", ["postgres"]), "-h", "127.0.0.1", "-p", "5432", "-k", ""]

    def _start(self):
        self.variables["PGDATA"] = str(self.path("/var/lib/postgresql/data"))
        options = shlex.split(self.variables["POSTGRES_INITDB_ARGS"])
        options += [
            "--pwfile",
            self.variables["POSTGRES_PASSWORD_FILE"],
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
        ]
        done = self._run(["initdb", "-U", "postgres", *options])
        assert done.returncode == 0, done.stderr
        super()._start()

    def make_roles(self):
        self.variables["PGPASSWORD"] = self.stack.password("database", "postgres")
        (script,) = self.path("/docker-entrypoint-initdb.d").glob("*.sql")
        where = ["-h", "127.0.0.1", "-p", str(self.stack.ports[5432]), "-U", "postgres"]
        return self._run(["psql", "--no-psqlrc", *where, "-f", script])


@contextmanager
def up(*containers):
    """Starts them side by side, and yields once each passes its own health check."""
    with ExitStack() as running:
        for container in containers:
            running.enter_context(container)
        for container in containers:
            container.wait_until_healthy()
        yield containers
