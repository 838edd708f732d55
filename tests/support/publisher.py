"""Another program's sensor, as it appears on a broker."""

import asyncio
from contextlib import asynccontextmanager

from daq.config.site import MqttSettings
from daq.mqtt.link import open_link


class Publisher:
    """Sends `payloads` again and again. A payload may be a function, and a topic without one is silent."""

    def __init__(self, client, payloads):
        self.send, self.payloads = client.publish, payloads
        self.running = True

    async def repeat(self):
        while self.running:
            for topic, payload in list(self.payloads.items()):
                await self.send(topic, payload() if callable(payload) else payload, qos=1)
            await asyncio.sleep(0.03)


@asynccontextmanager
async def publishing(broker, payloads, **login):
    async with open_link(MqttSettings(embedded=False, port=broker.port, **login), lambda _: None) as link:
        publisher = Publisher(link._client, dict(payloads))
        task = asyncio.create_task(publisher.repeat())
        try:
            yield publisher
        finally:
            # The library can swallow a cancellation that comes together with an acknowledgement.
            publisher.running = False
            await task
