import random
from itertools import pairwise
from types import SimpleNamespace

from daq.acquisition import losses
from daq.alarms import Alarms
from daq.clock import Clock


def test_an_hour_of_losses_is_announced_whole_and_without_a_flood(monkeypatch):
    now, told, chance = SimpleNamespace(s=0.0), [], random.Random(0)
    monkeypatch.setattr(losses, "time", SimpleNamespace(monotonic=lambda: now.s))
    alarms = Alarms(Clock())
    alarms.on_event.append(lambda event: told.append((now.s, losses.samples_lost(event))))
    counter, lost = (
        losses.Losses(alarms, losses.AT_THE_BOARD),
        [chance.randint(1, 999) for _ in range(36_000)],
    )
    for tenth, samples in enumerate([*lost, *[0] * 700, 5, 6, *[0] * 10]):
        now.s = tenth / 10
        counter.count(samples)
    assert told[0] == (0.0, lost[0])
    assert sum(samples for _, samples in told[:-2]) == sum(lost)
    assert len(told) < 70
    assert max(later - earlier for (earlier, _), (later, _) in pairwise(told[:-2])) < 60.2
    assert told[-2:] == [(3670.0, 5), (3671.0, 6)]  # after a calm, at once again
