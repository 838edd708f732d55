"""The examples on the pages about tables, run as they are printed."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.tables import printed

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(
        f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )


@pytest.mark.parametrize(
    ("page", "names", "shown"),
    [
        (
            "budget-tables.md",
            ["lines.csv", "readings.csv"],
            ["u_c = Q[6.11, 0.0224 L] nm", "the mean is 49.3 nm"],
        ),
        ("distances.md", ["points.csv"], ["99.694196", "The two methods agree."]),
    ],
)
def test_the_commands(tmp_path, monkeypatch, page, names, shown):
    monkeypatch.chdir(tmp_path)
    Path("config").symlink_to(ROOT / "config")
    Path("rig.toml").symlink_to(ROOT / "benchmarks/filled_rig.toml")
    for name, text in zip(names, blocks(page, "csv"), strict=True):
        Path(name).write_text(text, encoding="utf-8")
    output = "".join(
        printed(*shlex.split(line, comments=True)[1:]) for line in "".join(blocks(page, "sh")).splitlines()
    )
    assert [text for text in shown if text not in output] == []


def test_a_submodel_in_python(capsys):
    (script,) = blocks("distances.md", "python")
    exec(script, {})
    assert capsys.readouterr().out == f"{0.002 * 40**2 * 0.6:.2f} nm\n" == script.rpartition("# ")[2]
