import hashlib
import struct
from contextlib import closing

import numpy as np
import pytest
from pydantic import SecretStr

from daq.config.site import DatabaseSettings
from daq.store import codec
from daq.store import schema as t
from daq.store.database import Database
from daq.store.digest import raw_digest
from daq.store.queries import Archive

COUNTS = np.array([[5, 7, -2, 2**40], [0, 1, 2, 3]])
DOCUMENTED = hashlib.sha256(
    b'["datum",1,0.25,{"a":1e-07,"b":2}]\n["reading",2,0.1,"weather",{"p":101325.5}]\n'
    b'["counts",0,0.5,1000.0,1024,2,4,[[4,2,0]]]\n' + struct.pack("<8q", 5, 7, -2, 2**40, 0, 1, 2, 3)
).hexdigest()


def digest(settings, counts=COUNTS, pressure=101325.5, datum=2):
    block = {"first_sample": 0, "samples": 4, "time_s": 0.5, "rate_hz": 1000, "counts_per_cycle": 1024}
    reading = {"state": 2, "time_s": 0.1, "instrument": "weather", "calibrated": {}}
    rows = {
        t.datums: {"state": 1, "time_s": 0.25, "snapshot": {"b": datum, "a": 1e-7}},
        t.readings: reading | {"raw": {"p": pressure}},
        t.blocks: block | {"spans": [[4, 2, 0, 1.0, 1e-7]], "counts": codec.encode(counts)},
    }
    with closing(Database(settings)) as database:
        database.prepare(create=True)
        with database.connect() as connection:
            for table, row in rows.items():
                connection.execute(table.insert(), [row | {"run_id": run} for run in ("run", "other")])
            connection.commit()
        return raw_digest(Archive(database), "run")


def test_it_is_formed_as_documented_on_both_databases(tmp_path, postgres):
    assert digest(DatabaseSettings(folder=tmp_path)) == DOCUMENTED
    assert digest(DatabaseSettings(url=SecretStr(postgres.new_database()))) == DOCUMENTED


def test_the_compression_does_not_enter(tmp_path, monkeypatch):
    before, order = codec.encode(COUNTS), codec._best_order
    monkeypatch.setattr(codec, "_best_order", lambda counts: 3 - order(counts))
    assert codec.encode(COUNTS) != before
    assert digest(DatabaseSettings(folder=tmp_path)) == DOCUMENTED


@pytest.mark.parametrize("change", [{"counts": COUNTS + (COUNTS == 2)}, {"pressure": 101325.6}, {"datum": 3}])
def test_one_count_reading_or_datum_changes_it(tmp_path, change):
    assert digest(DatabaseSettings(folder=tmp_path), **change) != DOCUMENTED
