import json

from jsonschema import Draft7Validator

from daq.mqtt.asyncapi import asyncapi_document
from daq.mqtt.link import open_link
from tests.support.lab import PLAN, until


async def test_all_that_crosses_the_broker_is_as_the_document_says(lab):
    document, seen = asyncapi_document(), []
    async with open_link(lab.service.mqtt, seen.append) as link:
        await link.subscribe("dmi/sim/#")
        await lab.client.move(1)
        await lab.client.run(PLAN)
        await until(lambda: any(message.topic.endswith("result") for message in seen))
    channels = {one["address"].format(rig="sim"): one for one in document["channels"].values()}
    assert {message.topic for message in seen} >= {name for name in channels if "/cmd/" not in name}
    for message in seen:
        (declared,) = channels[message.topic]["messages"].values()
        payload = json.loads(message.payload)
        Draft7Validator({**declared["payload"], "components": document["components"]}).validate(payload)
        if not message.topic.endswith(("event", "environment")):  # these add keys by code and by probe
            name = declared["payload"]["$ref"].rpartition("/")[2]
            assert payload.keys() <= document["components"]["schemas"][name]["properties"].keys()
