import re

import pytest

from daq.config.examples import EXAMPLES, template_names
from daq.config.load import load_rig
from daq.config.rig import Rig
from daq.config.sensors import sensor_values
from daq.config.site import site_from
from daq.errors import InputError
from daq.simulation import world_for
from tests.support.lab import make_rig


@pytest.mark.parametrize("name", template_names())
def test_each_template_loads_is_stored_whole_and_can_be_simulated(name):
    rig, site = load_rig(EXAMPLES / "rigs" / f"{name}.toml", environ={})
    assert Rig.model_validate(rig.model_dump(exclude_none=True)) == rig
    assert world_for(rig).laser.fold == rig.laser.fold
    assert site.mqtt.host == "127.0.0.1"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "a/b"}, "name"),
        ({"name": "-rf"}, "name"),
        ({"laser": None}, "laser"),
        ({"laser": {"wavelength_nm": 0.633}}, "laser.wavelength_nm"),
        ({"laser": {"fold": 3}}, "laser.fold"),
        ({"laser": {"driver": "zygo"}}, "choose from"),
        ({"laser": {"bawd": 9600}}, "bawd"),
        ({"laser": {"axis": 7}}, "[laser]"),
        ({"stage": {"travel_mm": [5.0, 0.0]}}, "stage.travel_mm"),
        ({"refractometer": {"axis": 1}}, "refractometer.axis"),
        ({"geometry": {"deadpath_mm": 4.0}}, "dead_path_mm"),
        ({"air": {"pressure_pa": 1013.25}}, "air.pressure_pa: 1013.25 is outside"),
        ({"air": {"pressure_pa": {"channel": "humidity"}}}, "gives %, not Pa"),
        ({"air": {"pressure_pa": {"instrument": "baro"}}}, "there is no [instruments.baro]"),
        ({"probes": {"stage": {"thermistor": None}}}, "add the probe's thermistor"),
        ({"scale": {"probe": "glass"}}, "scale.probe: there is no [probes.glass]"),
        ({"instruments": {"weather": {"max_age_s": 0.1}}}, "twice period_s"),
    ],
)
def test_a_wrong_rig_names_the_key_and_the_cause(changes, words):
    with pytest.raises(InputError, match=f"(?s)rig.toml.*{re.escape(words)}"):
        make_rig(**changes)


def test_every_sensor_takes_a_calibration():
    rig = make_rig(air={"pressure_pa": {"gain": 1.001, "offset": -20.0}}, probes={"stage": {"offset": 0.25}})
    assert sensor_values(rig, "weather", {"pressure": 1e5, "humidity": 140.0}) == {
        "air_pressure_pa": pytest.approx(100_080),
        "air_humidity_pct": None,
    }
    found = sensor_values(rig, "scanner", {"101": 10_000.0, "102": 10_000.0, "103": None})
    assert found["stage_c"] - found["air_temperature_c"] == pytest.approx(0.25)
    assert found["sled_c"] is None


def test_the_environment_overrides_the_file(tmp_path):
    variables = {
        "DMI_MQTT__PORT": "1999",
        "DMI_MQTT__EMBEDDED": "false",
        "DMI_DATABASE__URL": "sqlite:///x.db",
    }
    site = site_from({"mqtt": {"port": 1, "host": "lab"}}, "rig.toml", tmp_path, variables)
    assert (site.mqtt.host, site.mqtt.port, site.mqtt.embedded) == ("lab", 1999, False)
    assert site.database.url.get_secret_value() == "sqlite:///x.db"
    with pytest.raises(InputError, match=r"DMI_MQTT__PORT.*mqtt.port"):
        site_from({}, "rig.toml", tmp_path, {"DMI_MQTT__PORT": "many"})


def test_a_file_of_another_kind_lists_the_right_keys_once():
    with pytest.raises(InputError) as caught:
        make_rig(xyzzy=1, qwerty=2, plugh=3)
    assert str(caught.value).count("the keys here are") == 1
