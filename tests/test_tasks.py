import asyncio

from daq.tasks import cancel, race


async def test_nested_work_that_swallows_a_cancellation_is_still_ended():
    async def stubborn():
        try:
            await asyncio.sleep(99)
        except asyncio.CancelledError:
            await asyncio.sleep(99)

    before = asyncio.all_tasks()
    outer = asyncio.create_task(race(race(stubborn())))
    await asyncio.sleep(0.01)
    await cancel(outer)
    assert asyncio.all_tasks() == before
