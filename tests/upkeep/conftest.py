import os
import subprocess

import pytest


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True)
    if mounted.returncode and not os.environ.get("CI"):
        pytest.skip("mounting a small file system needs root")
    mounted.check_returncode()
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)
