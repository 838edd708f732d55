import asyncio

from daq.cli import loop


def test_commands_get_a_selector_loop_whatever_the_platform_prefers(monkeypatch):
    async def own_loop():
        return asyncio.get_running_loop()

    monkeypatch.setattr(asyncio.events, "new_event_loop", None)
    assert isinstance(loop.run(own_loop()), asyncio.SelectorEventLoop)
