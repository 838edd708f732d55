import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel, ValidationError

from simulators.faults import FaultKind
from simulators.spec import WorldSpec, quickened
from simulators.world import World

DOCS = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[stage]\nspeeed = 1", "stage.speeed"),
        ("[stage]\ntravel_mm = [5, 1]", "lower limit first"),
        ("[stage]\nstart_mm = 60", "within travel_mm"),
        ("dead_path_mm = nan", "finite"),
        ("[tracker]\naxis = 1", "different axes"),
        ("[calibration.probes_k]\n104 = 0.1", "104, where there is no probe"),
        ("[[faults]]\nkind = 'silence'", "needs one of the instruments"),
        ("[[faults]]\nkind = 'slip'\ninstrument = 'stage'", "instruments laser"),
        ("[[faults]]\nkind = 'open_probe'\nchannel = 110", "not '110'"),
        ("tracker = false\n[[faults]]\nkind = 'tracker_drift'", "needs a tracker"),
    ],
)
def test_a_wrong_world_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValidationError, match=cause):
        WorldSpec.model_validate(tomllib.loads(text))


def test_a_spec_survives_being_written_out():
    spec = quickened(WorldSpec.model_validate({"tracker": False, "faults": [{"kind": "room_step"}]}))
    assert WorldSpec.model_validate_json(spec.model_dump_json()) == spec


def test_the_documented_world_file_and_script_work(capsys):
    text, script = (re.search(rf"```{kind}\n(.*?)```", DOCS, re.DOTALL)[1] for kind in ("toml", "python"))
    assert World(WorldSpec.model_validate(tomllib.loads(text))).faults.active("beam_break", "laser", 30)
    exec(script, {})
    assert float(capsys.readouterr().out) == pytest.approx(25, abs=3e-4)


def test_every_key_and_fault_is_documented():
    def keys(model):
        for key, value in model:
            if isinstance(value, BaseModel):
                yield from keys(value)
            else:
                yield key

    names = [*keys(WorldSpec()), *get_args(FaultKind)]
    assert [name for name in names if not re.search(rf"[`.\[]{name}[`.\]]", DOCS)] == []
