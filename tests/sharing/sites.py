"""A group of sites on a real broker, and ways to reach behind their backs."""

import asyncio

from tests.durable.traffic import small_config
from tests.service.town import PATIENCE_S
from uactl import Controller
from uactl.durable import DurableController
from uactl.sharing import Broker, Sharing


class Sites:
    """Sites that exchange samples only when they are told to."""

    def __init__(self, nats, stack):
        self._nats, self._stack, self.sharing = nats, stack, {}

    def add(self, folder=None, controller=None, broker=None, **keys):
        config = small_config(**{"max_samples": 50_000, **keys})
        if folder:
            controller = self._stack.enter_context(DurableController(folder, config))
        controller = controller or Controller(config)
        sharing = Sharing(controller, Broker(self._nats.url, **broker or {}), interval_s=3600)
        self.sharing[controller] = self._stack.enter_context(sharing)
        if sharing.status().connected:
            self.exchange(controller)
        return controller

    def exchange(self, *controllers):
        for controller in controllers:
            self.sharing[controller].exchange(PATIENCE_S)

    def settle(self, *controllers):
        self.exchange(*controllers, *controllers)

    def status(self, controller):
        return self.sharing[controller].status()


def on_the_broker(nats, action):
    from nats import connect

    async def run():
        async with await connect(nats.url) as client:
            return await action(client.jetstream())

    return asyncio.run(run())


def publish(nats, message):
    on_the_broker(nats, lambda js: js.publish("uactl.default.samples", message))
