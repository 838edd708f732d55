from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, ConfigDict, Field

from daq.errors import InputError
from daq.files.text import read_text
from daq.files.toml import read_toml, validate


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Step(Strict):
    kind: Literal["step"]
    step: float = Field(1.0, gt=0)


class Drift(Strict):
    kind: Literal["drift"]
    duration_s: float


class Settings(Strict):
    plans: list[Annotated[Step | Drift, Field(discriminator="kind")]] = []
    named: dict[str, Drift] = {}
    password: str = ""
    url: int = 0
    port: int = 0


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8-sig", "王"), ("utf-16", "王"), ("cp1252", "Jürgen Größe"), ("cp1251", "Иван Петрович Сидоров")],
)
def test_toml_from_a_windows_editor(tmp_path, encoding, name):
    (path := tmp_path / "plan.toml").write_bytes(f'operator = "{name}"\r\ncycles = 5\r\n'.encode(encoding))
    assert read_toml(path) == {"operator": name, "cycles": 5}


def test_one_stray_byte_does_not_spoil_the_rest(tmp_path):
    (path := tmp_path / "note").write_bytes("Jürgen ".encode() + b"20 \xb0C")
    assert read_text(path) == "Jürgen 20 °C"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04abc", "workbook"),
        (b"a\nb\0\1\2c", "line 2 holds binary data"),
        (bytes(range(256)), "binary data"),
        ("abc".encode("utf-16")[:-1], "cut off"),
        (b"a" * 1001, "larger than the limit"),
    ],
    ids=range(5),
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    (path := tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path, 1000)


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b = 1,5", "decimal point"),
        ("b = “x”", "straight quotes"),
        (r'b = "C:\Users\lab"', "single quotes"),
        ("b = 5 mm", "number alone"),
        ("b = True", "lower case"),
        ("password = hunter2", "needs quotes"),
        ("a = 2", "given twice"),
        ("b = [1, 2", "ends too early"),
    ],
)
def test_a_toml_slip_is_explained(tmp_path, line, message):
    (path := tmp_path / "rig.toml").write_text(f"a = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"rig\.toml: line 2: .*{message}") as caught:
        read_toml(path)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"prot": 1}, "prot: unknown key (did you mean port?)"),
        ({"port": "80"}, "port: must be a whole number, not '80'"),
        ({"plans": [{"kind": "step", "step": 0}]}, "plans[1].step: must be above 0, not 0"),
        ({"plans": [{"kind": "drift"}]}, "plans[1].duration_s: this key is missing"),
        ({"plans": [{"kind": "x"}]}, "plans[1]: 'kind' must be one of 'step', 'drift'"),
        (
            {"named": {"a": {"kind": "drift", "duration": 1}}},
            "named.a.duration: unknown key (did you mean duration_s?); named.a.duration_s: this key is missing",
        ),
        ({"password": 1234, "url": "x"}, "password: must be text in quotes; url: must be a whole number"),
        ({"port": "lab:hunter2@host"}, "port: must be a whole number"),
        ({"port": {"password": "hunter2"}}, "port: must be a whole number"),
        ([], "must be a table of keys"),
    ],
)
def test_validation_names_each_key_and_keeps_secrets(data, message):
    with pytest.raises(InputError) as caught:
        validate(Settings, data, "rig.toml")
    assert str(caught.value) == f"rig.toml: {message}"
    assert caught.value.__context__ is None


def test_valid_data_gives_the_model():
    assert validate(Settings, {"port": 80}, "rig.toml") == Settings(port=80)


def test_a_flood_of_faults_gives_a_short_message():
    with pytest.raises(InputError, match=r"and more$") as caught:
        validate(Settings, {"plans": ["x"] * 1000}, "rig.toml")
    assert len(str(caught.value)) < 1000
