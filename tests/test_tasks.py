import asyncio

from daq.tasks import cancel, race, to_its_end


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


async def test_work_that_must_end_outlasts_its_cancellation_which_then_goes_on():
    gate, done = asyncio.Event(), []

    async def work():
        await gate.wait()
        done.append(True)

    task = asyncio.create_task(to_its_end(work()))
    for _ in range(3):
        await asyncio.sleep(0)
        task.cancel()
    assert not task.done()
    gate.set()
    await asyncio.wait([task])
    assert done
    assert task.cancelled()
