"""The audit trail: what is stored of commands, of refusals and of their senders."""

import asyncio
import getpass
import json
import logging
import random
import socket
import subprocess

import pytest
from typer.testing import CliRunner

from daq.cli import app
from daq.errors import InputError
from daq.mqtt.client import Client
from daq.mqtt.excerpt import MAX_JSON, excerpt
from daq.mqtt.link import Incoming, Outgoing, open_link
from daq.mqtt.messages import Reply
from daq.mqtt.witness import Origins
from daq.simulation import run_virtually, simulating
from daq.store import trail
from daq.store.queries import open_archive
from tests.support.lab import (
    external,
    make_rig,
    make_site,
    make_world,
    on_its_way,
    open_lab,
    refusal,
    serve,
    until,
)
from tests.support.servers import program
from tests.support.stalls import calm_lab

SHORT = {"targets_mm": [1, 2], "cycles": 1}
SECRET = "hunter2-s3cret"


def entries(site, **which):
    with open_archive(site.database) as archive:
        return list(trail.entries(archive, **which))


def send(broker, name, payload):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    broker.publish(Incoming(f"dmi/sim/cmd/{name}", data, False))


async def test_each_command_is_there_once_with_arguments_answer_and_sender(tmp_path, memory_broker, caplog):
    caplog.set_level(logging.INFO)
    async with open_lab(tmp_path, mqtt=external(memory_broker)) as lab:
        await lab.client.move(7.123)
        await refusal(lab.client.move(9999))
        await lab.client.command("abort", id="a")
        await lab.client.command("abort", id="a")
        send(memory_broker, "abort", b"{")
        send(memory_broker, "abort", {"id": "b", "sender": ["not", "a", "table"]})
        await asyncio.sleep(0.5)
        run_id = await lab.client.start(SHORT)
    moved, far, stop, again, garbled, odd, start, end = entries(lab.site)
    assert (moved["name"], moved["arguments"], moved["accepted"]) == ("move", {"target_mm": 7.123}, True)
    claimed = {"user": "operator", "host": "virtual", "program": "simulation"}
    assert moved["sender"] == {"claimed": claimed, "known": {}}
    assert (far["arguments"], far["accepted"]) == ({"target_mm": 9999}, False)
    assert far["reply"]["error"]["code"] == "out_of_travel"
    assert (stop["accepted"], again["accepted"], again["reply"]["repeated"]) == (True, False, True)
    assert (garbled["arguments"], garbled["reply"]["error"]["code"]) == (None, "bad_json")
    assert (odd["accepted"], odd["sender"]["claimed"]) == (True, {})
    assert (start["arguments"], start["reply"]["run_id"]) == ({"plan": SHORT}, run_id)
    assert (end["name"], end["reply"]["run_id"], end["sender"]["known"]) == (
        "shutdown",
        run_id,
        {"service": True},
    )
    assert (
        'move target_mm=7.123, from someone who says "operator@virtual, simulation": accepted' in caplog.text
    )


async def test_a_flood_is_counted_and_hides_nothing(tmp_path, memory_broker):
    async with open_lab(tmp_path, mqtt=external(memory_broker)) as lab:
        await lab.client.command("move", target_mm=40, speed_mm_s=5.0)
        await on_its_way(lab.bench, 40)
        for number in range(1000):
            send(memory_broker, "move", b"[%d" % number)
        await asyncio.sleep(0.2)
        await refusal(lab.client.home())
        for number in range(1000):
            send(memory_broker, f"x{number}", {"id": f"f{number}", "sender": {"user": str(number)}})
        await lab.client.abort()
        await until(lambda: lab.bench.moves()[-1].stopped)
        await asyncio.sleep(1.5)
        assert any(row["name"] == "left_out" for row in entries(lab.site))  # without waiting for the end
        send(memory_broker, "move", b"[")
        await asyncio.sleep(0.01)
    rows = entries(lab.site)
    counts = [row["reply"] for row in rows if row["name"] == "left_out"]
    refused = [row["name"] for row in rows if "error" in row["reply"]]
    assert (len(refused), refused.count("move"), refused.count("home")) == (200, 20, 1)
    assert len(refused) + sum(one["count"] for one in counts) == 2002
    assert sum(one["counts"].get("move bad_json", 0) for one in counts) == 981
    assert [row["name"] for row in rows if row["accepted"]] == ["move", "abort", "shutdown"]


async def test_refusals_are_kept_again_in_the_next_period(tmp_path, memory_broker, monkeypatch):
    monkeypatch.setattr("daq.mqtt.trail.PERIOD_S", 0.5)
    async with open_lab(tmp_path, mqtt=external(memory_broker)) as lab:
        for _ in range(2):
            for _ in range(30):
                send(memory_broker, "move", b"[")
            await asyncio.sleep(0.6)
    assert [row["name"] for row in entries(lab.site)].count("move") == 40


async def test_only_what_was_carried_out_is_remembered_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.service.REMEMBERED", 1)
    site = make_site(tmp_path)
    with simulating(make_rig(), make_world()) as (rig, bench):
        async with serve(rig, site, bench) as lab:
            first = await lab.client.command("move", id="m", target_mm=1)
            await lab.heard.event("command_done")
            await refusal(lab.client.command("move", id="r", target_mm=9999))
        async with serve(rig, site, bench) as lab:
            assert await lab.client.command("move", id="m", target_mm=2) == first
            await lab.client.command("move", id="r", target_mm=3)
            await lab.heard.event("command_done")
        assert [move.target_mm for move in bench.moves()] == [1, 3]


async def test_an_abort_that_the_slow_path_brings_first_is_there_once(lab):
    answer, payload = lab.service._handler.answer, b'{"id": "a"}'
    for overtaking in (False, True):
        assert answer("abort", payload, False, {}, overtaking)["ok"]
    await lab.service._logbook.durable()
    assert [row["name"] for row in entries(lab.site)] == ["abort"]


async def test_a_service_of_the_release_is_sent_no_sender(memory_broker, tmp_path):
    mqtt, heard = make_site(tmp_path, mqtt=external(memory_broker)).mqtt, []

    def answer(message):
        heard.append(json.loads(message.payload))
        reply = json.dumps({"id": heard[-1]["id"], "ok": True}).encode()
        memory_broker.publish(Incoming("dmi/sim/reply", reply, False))

    async with open_link(mqtt, answer) as link:
        await link.subscribe("dmi/sim/cmd/+")
        for status in (None, {"online": False, "features": ["sender"]}, {"online": True}):
            if status:
                await link.publish(Outgoing("dmi/sim/status", status, retain=True))
            async with Client("sim", mqtt) as client:
                await client.abort()
        async with Client("sim", mqtt) as client:
            await client.command("pause", sender={"browser": "10.0.0.7"})
    assert [set(one) for one in heard] == [{"id"}] * 4


@pytest.mark.real_time
async def test_the_embedded_brokers_word_is_kept_apart_from_a_claim_and_no_password_is_stored(
    tmp_path, postgres, caplog
):
    caplog.set_level(logging.INFO)
    database = {"url": postgres.new_database()}
    async with calm_lab(tmp_path, mqtt={"username": "lab", "password": SECRET}, database=database) as lab:
        claim = {"user": "eve\nERROR forged", "address": "10.9.9.9", "login": "root", "password": SECRET}
        payloads = [
            json.dumps({"id": "a", "sender": claim}),
            json.dumps({"id": "b\ud800\0", "password": SECRET, "run_id": f"mqtt://lab:{SECRET}@here"}),
            f'{{"id": "c", "plan": {{"cycles": 1e999, "login": {{"note": "{SECRET}"}}}}}}',
            f"password={SECRET}",
        ]
        command = [program("mosquitto_pub"), "-p", str(lab.service.mqtt.port), "-u", "lab", "-P", SECRET]
        command += ["-q", "1", "-l", "-t", "dmi/sim/cmd/reset"]
        await asyncio.to_thread(subprocess.run, command, input="\n".join(payloads), text=True, check=True)
        await lab.client.command("abort", id="last")
        await until(lambda: sum(reply.id is None for reply in lab.heard.of(Reply)))
    rows = await asyncio.to_thread(entries, lab.site)
    resets = [row for row in rows if row["name"] == "reset"]
    known = {"address": "127.0.0.1", "login": "lab"}
    assert [row["sender"]["known"] for row in resets] == [known] * 4
    ours = next(row["sender"]["claimed"] for row in rows if row["name"] == "abort")
    assert (ours["user"], ours["host"], bool(ours["program"])) == (
        getpass.getuser(),
        socket.gethostname(),
        True,
    )
    assert resets[0]["sender"]["claimed"] == {"user": "eve\nERROR forged"}
    assert resets[2]["arguments"] == {"plan": {"cycles": "inf", "login": "(withheld)"}}
    assert SECRET not in repr(rows) + caplog.text
    assert "\nERROR forged" not in caplog.text
    with open_archive(lab.site.database) as archive, archive.database.connect() as connection:
        query = "SELECT count(*) FROM commands WHERE reply->>'ok' = 'false'"
        assert connection.exec_driver_sql(query).scalar() == 3


def test_the_same_bytes_from_two_places_are_laid_at_neither_door():
    origins, here, there = Origins(), {"address": "10.0.0.1"}, {"address": "10.0.0.2"}
    for origin in (here, here):
        origins.note("t", b"x", origin)
    assert (origins.of("t", b"x"), origins.of("t", b"y"), origins.of("u", b"x")) == (here, {}, {})
    origins.note("t", b"x", there)
    assert origins.of("t", b"x") == {"one_of": [here, there]}


def any_value(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice([1e999, -1e999, 10**3000, 0.5, None, "\ud800", "é" * rng.randrange(300)])
    inner = [any_value(rng, depth - 1) for _ in range(rng.choice([1, 2, 12]))]
    return inner if rng.random() < 0.5 else {"note": inner[0], "plan": inner[-1], "pw": SECRET}


def test_any_excerpt_is_small_storable_and_without_the_values_of_unknown_keys():
    rng = random.Random(0)
    kept = [excerpt({"plan": any_value(rng, 3)}) for _ in range(200)]
    texts = [json.dumps(one, allow_nan=False, ensure_ascii=False).encode() for one in kept]
    assert max(map(len, texts)) <= MAX_JSON
    assert not any(SECRET.encode() in text for text in texts)
    assert sum(b'"pw": "(withheld)"' in text for text in texts) > 20


async def operate(tmp_path):
    async with open_lab(tmp_path) as lab:
        await lab.client.move(3)
        run_id = await lab.client.start(SHORT | {"note": "\u202eevil"})
        await refusal(lab.client.home())
        await lab.client.result(run_id)
        await asyncio.sleep(0.1)
        await lab.client.move(4)


def test_the_command_lists_a_run_or_a_time_with_its_reprocessing(tmp_path, monkeypatch):
    run_virtually(operate(tmp_path))
    monkeypatch.chdir(tmp_path)

    def dmi(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    def listed(*arguments):
        return json.loads(dmi("audit", *arguments, "--json"))

    why = "<b>the probe</b> was 0.2 K off"
    printed = dmi("reprocess", "last", "--by", "Ada", "--why", why)
    plain = json.loads(dmi("reprocess", "last", "--json"))["reprocessed"]
    assert (plain["by"], plain["why"], why in printed) == (getpass.getuser(), None, True)
    dmi("report", "last", "--revision", "2", "-o", "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("Ada (logged in as" in page, "&lt;b&gt;the probe&lt;/b&gt; was" in page) == (True, True)

    rows = listed("last")
    assert [row["name"] for row in rows] == ["start", "home", "reprocess", "reprocess"]
    assert (rows[2]["arguments"]["why"], rows[2]["sender"]["claimed"]["user"]) == (why, "Ada")
    whole = listed()
    assert listed("--since", whole[1]["time"], "--until", whole[3]["time"]) == whole[1:3]
    text = dmi("audit")
    assert ("move target_mm=3" in text, "refused, busy" in text, "\u202e" in text) == (True, True, False)
    with pytest.raises(InputError, match="--since: write a time"):
        dmi("audit", "--since", "noon")
