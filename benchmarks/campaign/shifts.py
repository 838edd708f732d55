"""Spreads the trials over processes. Each runs one shift of them at a time, on servers of its own."""

import asyncio
import multiprocessing
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import groupby

from benchmarks.campaign.evidence import gather
from benchmarks.campaign.installation import Servers, installed, open_servers
from benchmarks.campaign.judge import Verdict, judge
from benchmarks.campaign.play import operating, play
from benchmarks.campaign.scenario import Trial

_FOR_GOOD = ("room_step", "tracker_drift", "swapped_identity")


def run_trials(trials: Sequence[Trial], jobs: int) -> Iterator[Verdict]:
    shifts = [list(shift) for _, shift in groupby(trials, key=lambda trial: trial.setting)]
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        try:
            for done in as_completed([pool.submit(_run_shift, shift) for shift in shifts]):
                yield from done.result()
        finally:
            pool.shutdown(cancel_futures=True)


def _run_shift(trials: Sequence[Trial]) -> list[Verdict]:
    return asyncio.run(_shift(deque(trials)))


async def _shift(waiting: deque[Trial]) -> list[Verdict]:
    verdicts: list[Verdict] = []
    with open_servers(waiting[0].setting) as servers:
        while waiting:
            try:
                await _on_one_installation(servers, waiting, verdicts)
            except Exception:
                # A trial that could not be judged has not passed, and the others are still wanted.
                if not waiting:
                    raise
                verdicts.append(Verdict(waiting.popleft(), [("service", traceback.format_exc())]))
    return verdicts


async def _on_one_installation(servers: Servers, waiting: deque[Trial], verdicts: list[Verdict]) -> None:
    """Until a trial leaves the world changed, or goes wrong."""
    first = waiting[0]
    async with installed(servers, first.setting, f"rig{first.number}") as lab, operating(lab) as operator:
        while waiting:
            diary = await play(lab, operator, waiting[0])
            verdict = judge(await asyncio.to_thread(gather, lab, waiting[0], diary))
            lab.moves_judged += verdict.moves
            verdicts.append(verdict)
            waiting.popleft()
            if verdict.violations or any(strike.mishap.kind in _FOR_GOOD for strike in diary.strikes):
                return
