import subprocess

from tests.deploy.native import DEPLOY
from tests.deploy.unit import DROP_IN, INSTALLED, OURS, UNIT, settings
from tests.support.processes import dmi
from tests.support.servers import program


def test_systemd_finds_nothing_wrong_with_the_unit_and_its_drop_in(tmp_path):
    def complaints(drop_in):
        (tmp_path / "dmi@bench2.service.d" / "passwords.conf").write_text(drop_in)
        command = [
            program("systemd-analyze"),
            "verify",
            "--recursive-errors=no",
            tmp_path / "dmi@bench2.service",
        ]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0 or "dmi@" in done.stderr, done.stderr
        # A key that it does not know is only a warning.
        return [line for line in done.stderr.splitlines() if "dmi@" in line]

    (tmp_path / "dmi@.service").write_text(UNIT.replace(INSTALLED, OURS))
    (tmp_path / "dmi@bench2.service.d").mkdir()
    assert complaints(DROP_IN) == []
    assert "WatchdogSeconds" in complaints(DROP_IN + "WatchdogSeconds=1\n")[0]


def test_the_unit_is_watched_and_keeps_its_serial_ports():
    unit = settings(UNIT)
    assert (unit["Type"], unit["User"], unit["SupplementaryGroups"]) == (["notify"], ["dmi"], ["dialout"])
    assert int(unit["WatchdogSec"][0]) >= 10
    assert not {"PrivateDevices", "DevicePolicy", "DeviceAllow", "ProtectClock", "PrivateUsers"} & set(unit)


def test_the_unit_shares_the_socket_names_by_which_a_stage_is_claimed():
    unit = settings(UNIT + DROP_IN)
    assert "AF_UNIX" in unit["RestrictAddressFamilies"][0].split()
    assert not {"PrivateNetwork", "NetworkNamespacePath"} & set(unit)


def test_a_missing_instrument_is_retried_and_a_bad_rig_file_is_not(tmp_path):
    unit = settings(UNIT)
    assert (unit["Restart"], unit["RestartPreventExitStatus"]) == (["always"], ["2"])
    (tmp_path / "rig.toml").write_text("name = 5")
    dmi("serve", cwd=tmp_path, status=2)
    rig = (
        (DEPLOY.parent / "rigs" / "sim.toml").read_text().replace("tcp://127.0.0.1:", f"{tmp_path}/unplugged")
    )
    (tmp_path / "rig.toml").write_text(rig)
    assert "instruments failed" in dmi("serve", cwd=tmp_path, status=1, DMI_MQTT__PORT="0").stderr
