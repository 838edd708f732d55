"""What can be told of the compose file and the image without a container engine."""

import re
import shutil
import stat
import subprocess
import sys
import tomllib
import zipfile

import jsonschema
import pytest
from check_jsonschema.builtin_schemas import get_builtin_schema

from tests.deploy.native import (
    COMPOSE,
    DEPLOY,
    DOCKERFILE,
    ROOT,
    SERVICES,
    copy_project,
    make_secrets,
    mounts,
)

each_container = pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)


def test_the_compose_file_follows_the_official_schema():
    schema = get_builtin_schema("vendor.compose-spec")
    jsonschema.validate(COMPOSE, schema)
    with pytest.raises(jsonschema.ValidationError, match="helthcheck"):
        jsonschema.validate({"services": {"broker": SERVICES["broker"] | {"helthcheck": {}}}}, schema)


@each_container
def test_a_container_is_kept_running_and_closed_to_the_network(service):
    assert service["restart"] == "unless-stopped"
    assert service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert not {"privileged", "network_mode"} & set(service)
    assert "/" not in service.get("image", "")


def test_only_the_service_reaches_the_simulators():
    (bench,) = SERVICES["simulators"]["networks"]
    assert COMPOSE["networks"][bench]["internal"]
    assert "ports" not in SERVICES["simulators"]
    assert {name for name, one in SERVICES.items() if bench in one.get("networks", [])} == {
        "service",
        "simulators",
    }


def test_the_service_waits_for_the_others_and_the_data_is_on_volumes():
    service = SERVICES["service"]
    assert service["depends_on"] == {
        name: {"condition": "service_healthy"} for name in SERVICES.keys() - {"service"}
    }
    assert int(service["stop_grace_period"].removesuffix("s")) >= 30
    spool = service["environment"]["DMI_DATABASE__SPOOL_DIR"]
    assert f"spool:{spool}" in service["volumes"]
    assert f"--home-dir {spool} --create-home" in DOCKERFILE
    assert "database:/var/lib/postgresql/data" in SERVICES["database"]["volumes"]
    assert set(COMPOSE["volumes"]) == {"spool", "database"}


@each_container
def test_every_mounted_file_is_shipped_or_is_a_password_with_no_default(service, tmp_path):
    project = copy_project(tmp_path)
    sources = [source for source in mounts(service).values() if source]
    assert [(project / source).exists() for source in sources] == [
        "secrets" not in source for source in sources
    ]
    make_secrets(project)
    assert all((project / source).exists() for source in sources)
    # Otherwise Docker makes an empty folder in place of a missing one, and goes on.
    binds = [volume for volume in service.get("volumes", []) if not isinstance(volume, str)]
    assert all(bind["read_only"] and bind["bind"] == {"create_host_path": False} for bind in binds)
    for key, value in service.get("environment", {}).items():
        assert "PASSWORD" not in key or (key.endswith("_FILE") and value.startswith("/run/secrets/"))


def test_passwords_are_all_different_private_and_never_replaced(tmp_path):
    def passwords(project):
        return {path.name: path.read_text() for path in project.glob("secrets/*/*")}

    ours, theirs = copy_project(tmp_path / "ours"), copy_project(tmp_path / "theirs")
    printed = make_secrets(ours) + make_secrets(theirs)
    first = passwords(ours)
    assert set(first) == {"rig-sim", "operator", "viewer", "postgres", "dmi", "dmi_reader"}
    assert len({*first.values(), *passwords(theirs).values()}) == 12
    assert all(len(password) >= 32 and password not in printed for password in first.values())
    assert stat.S_IMODE((ours / "secrets").stat().st_mode) == 0o700
    assert make_secrets(ours) == ""
    assert passwords(ours) == first


def test_the_rig_is_the_built_in_one_at_other_addresses():
    rig = tomllib.loads((DEPLOY / "rig.toml").read_text().replace("//simulators:", "//127.0.0.1:"))
    del rig["mqtt"], rig["database"]
    assert rig == tomllib.loads((ROOT / "config" / "rigs" / "sim.toml").read_text())


def test_the_image_has_pinned_versions_and_no_root():
    _, build, final = re.split(r"^FROM python:3\.11-[\w-]+", DOCKERFILE, flags=re.MULTILINE)
    assert build.count("pip install") == build.count("pip install -c constraints.txt") > 0
    assert re.findall(r"^COPY (\S+)", final, re.MULTILINE) == ["--from=build"]
    (user,) = re.findall(r"^USER (\d+):", final, re.MULTILINE)
    assert int(user) > 0
    assert f"useradd --uid {user} " in final
    assert not any(service.get("user", user).startswith(("0", "root")) for service in SERVICES.values())


def test_the_wheel_builds_from_what_the_image_is_given(tmp_path):
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    given = {rule[1:] for rule in rules if rule.startswith("!")}
    assert "constraints.txt" in given
    assert "secrets" not in given
    for name in given:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    arguments = re.search(r"python (-m hatchling .*)", DOCKERFILE)[1].split()
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {"daq/service.py", "drivers/roles.py", "simulators/bench.py"} <= set(wheel.namelist())
