import os
import subprocess

import pytest

from tests.upkeep.stock import new_database


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True)
    if mounted.returncode and not os.environ.get("CI"):
        pytest.skip("mounting a small file system needs root")
    mounted.check_returncode()
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def sqlite(tmp_path):
    with new_database(tmp_path / "dmi.db", folder=tmp_path) as database:
        yield database


@pytest.fixture
def server(postgres, tmp_path):
    with new_database(postgres.new_database(), folder=tmp_path) as database:
        yield database


@pytest.fixture(params=["sqlite", "server"])
def database(request):
    return request.getfixturevalue(request.param)
