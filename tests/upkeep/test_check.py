"""`dmi database check`. That every flipped bit is found is tested with the store."""

import json

import psycopg

from daq.store.schema import metadata
from daq.upkeep import check
from tests.upkeep.stock import add_run, add_trend, address, contents, dmi, sql


def checked(database, status):
    return json.loads(dmi("database", "check", "--json", *address(database), status=status).stdout)


def test_each_damaged_record_is_named_with_its_cost_and_nothing_is_changed(database):
    add_run(database, "a")
    add_run(database, "b")
    add_trend(database, [1, 2])
    rows = sum(map(len, contents(database, "alembic_version").values()))
    assert [checked(database, 0)[key] for key in ("ok", "checked", "damage")] == [True, rows, []]
    sql(database, "UPDATE results SET document = '{\"A_nm\":12.4}' WHERE run_id = 'a'")
    sql(database, "UPDATE trend SET readings = '{}' WHERE seq = 1")
    sql(database, "DELETE FROM blocks WHERE run_id = 'b' AND first_sample = 1000")
    before, found = contents(database), checked(database, 1)
    costs = {(one["table"], one["run_id"]): one["cost"] for one in found["damage"]}
    assert (found["ok"], set(costs)) == (False, {("results", "a"), ("trend", None), ("blocks", "b")})
    assert "points and results stand" in costs["blocks", "b"]
    text = dmi("database", "check", *address(database), status=1).stdout
    assert "the result in revision 1 of run a is damaged. That revision cannot be opened." in text
    assert contents(database) == before


def test_every_table_has_its_cost():
    assert set(check._COSTS) == {"", *metadata.tables}


def test_damage_beyond_the_list_is_counted_and_still_told(sqlite, monkeypatch):
    monkeypatch.setattr(check, "LISTED", 2)
    add_trend(sqlite, range(5))
    sql(sqlite, "UPDATE trend SET rig = 'other'")
    findings = check.check(sqlite, (told := []).append)
    assert (findings.damaged, len(findings.damage), len(told)) == (5, 2, 5)


def test_a_file_that_sqlite_finds_broken_is_damage_and_one_that_is_missing_is_not_made(sqlite, tmp_path):
    add_trend(sqlite, [1])
    ((page,),) = sql(sqlite, "SELECT rootpage FROM sqlite_master WHERE name = 'trend_by_time'")
    sqlite.close()
    whole = sqlite.path.read_bytes()
    for start in ((page - 1) * 4096, 0):
        sqlite.path.write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        assert [one["table"] for one in checked(sqlite, 1)["damage"]] == [None]
    dmi("database", "check", "--database", tmp_path / "gone.db", status=2)
    assert not (tmp_path / "gone.db").exists()


def test_the_servers_own_check_is_run_where_it_is_installed_and_else_that_is_said(server):
    add_trend(server, [1])
    assert "cannot call amcheck" in dmi("database", "check", *address(server)).stdout
    sql(server, "CREATE EXTENSION amcheck")
    assert [checked(server, 0)[key] for key in ("ok", "structure_checked")] == [True, True]
    with psycopg.connect(address(server)[1], autocommit=True) as link:
        ready = "UPDATE pg_index SET indisready = %s WHERE indexrelid = 'trend_by_time'::regclass"
        link.execute(ready, (False,))
        add_trend(server, [2], rig="unindexed")
        link.execute(ready, (True,))
    assert "structure of the table trend is damaged" in checked(server, 1)["damage"][0]["message"]
