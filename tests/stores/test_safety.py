"""Whatever goes wrong, a store is as it was before or as it should be after."""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.io import locks
from geointerp.stores import opening
from tests.stores.kills import kill_at_each_write, needs_fork

STATE = """SELECT (SELECT count(*) FROM observations), (SELECT count(*) FROM stations),
    (SELECT count(*) FROM variables), (SELECT count(*) FROM runs)"""
BEFORE = [[4, 2, 1, 1]]

HOLDER = """
import sqlite3, sys, duckdb
connect = duckdb.connect if sys.argv[1].endswith("duckdb") else sqlite3.connect
connection = connect(sys.argv[1])
connection.execute("BEGIN" if connect is duckdb.connect else "BEGIN IMMEDIATE")
print(flush=True)
sys.stdin.read()
"""


def snow(days):
    size = 100 * days
    return pd.DataFrame(
        {
            "station": np.arange(size) % 100,
            "lon": np.arange(size) % 100,
            "lat": 0,
            "date": np.datetime64("2000-01-01") + np.arange(size) // 100,
            "snow": np.random.default_rng(0).random(size),
        }
    )


@needs_fork
@pytest.mark.long
def test_an_ingest_that_is_killed_after_any_write_leaves_the_store_as_it_was(store, rows, tmp_path):
    snow(5).to_csv(tmp_path / "snow.csv", index=False)
    *killed, whole = kill_at_each_write(store, "ingest", tmp_path / "snow.csv")
    assert len(killed) >= 5
    assert [rows(copy, STATE) for copy in killed] == [BEFORE] * len(killed)
    assert killed[-1].ingest(tmp_path / "snow.csv").added == 500
    assert rows(whole, STATE) == rows(killed[-1], STATE) == [[504, 102, 2, 2]]


@contextmanager
def disk_with_room_for(size):
    """No file can grow past this size, and writing fails as it does on a full disk."""
    resource = pytest.importorskip("resource", reason="needs POSIX limits")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_leaves_the_store_as_it_was(store, rows):
    large = snow(1500)
    for room in (20_000, store.path.stat().st_size + 300_000):
        with disk_with_room_for(room), pytest.raises(gi.InputError, match="it is as it was"):
            store.ingest(large)
        assert rows(store, STATE) == BEFORE
    assert store.ingest(large[:100]).added == 100


def test_a_full_disk_leaves_no_new_store(empty, table):
    with disk_with_room_for(50_000), pytest.raises(gi.InputError, match="Cannot write"):
        empty.ingest(table)
    assert list(empty.path.parent.iterdir()) == []


def test_a_second_writer_waits_a_little_and_then_says_why_it_cannot(store, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, store.path], **pipes) as holder:
        holder.stdout.readline()
        monkeypatch.setattr(locks, "WAIT", 0.1)
        with pytest.raises(gi.InputError, match="in use by another program"):
            store.ingest(snow(1))
        monkeypatch.setattr(locks, "WAIT", 30)
        threading.Timer(0.3, holder.stdin.close).start()
        assert store.ingest(snow(1)).added == 100


def test_threads_take_turns_even_at_making_the_store(empty):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(empty.ingest, [snow(2)[:100], snow(2)[100:]]))
    assert len(empty.sql("FROM readings")) == 200


def change(path, statement):
    with closing((duckdb if path.suffix == ".duckdb" else sqlite3).connect(path)) as connection:
        connection.execute(statement)
        connection.commit()


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])


def overwritten(path):
    data = path.read_bytes()
    path.write_bytes(data[:20_000] + b"\xa5" * (len(data) - 20_000))


def text(path):
    path.write_text("station,x,y,rain\n")


def foreign(path):
    path.unlink()
    change(path, "CREATE TABLE accounts AS SELECT 1 AS balance")


def newer(path):
    change(path, "UPDATE geointerp_meta SET value = '99' WHERE key = 'format_version'")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (cut_short, "damaged"),
        (overwritten, "damaged"),
        (text, "not a store"),
        (foreign, "but not a"),
        (newer, "Upgrade geointerp"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_and_untouched(cli, store, spoil, cause):
    spoil(store.path)
    before = store.path.read_bytes()
    with pytest.raises(gi.InputError, match=cause):
        store.ingest(snow(1))
    assert cli("sql", store.path, "FROM readings").status == 2
    assert cli("grid", store.path, "-o", "a.tif").status == 2
    assert [path.read_bytes() for path in store.path.parent.iterdir()] == [before]


def test_export_never_replaces_its_own_store(store, tmp_path):
    with pytest.raises(gi.InputError, match="the store itself"):
        store.export(store.path, overwrite=True)
    with pytest.raises(gi.InputError, match="--overwrite"):
        store.export(shutil.copy(store.path, tmp_path / "copy.gpkg"))


def write_locked(path):
    inode = f":{path.stat().st_ino} "
    return any(
        "WRITE" in line and inode in line for line in Path("/proc/locks").read_text().split("\n")
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc/locks")
@pytest.mark.parametrize(
    "touch",
    [
        gi.open_store,
        lambda path: gi.read_stations(path, at="2005-03-10"),
        lambda path: gi.read_stations(path, layer="stations", value="elevation"),
        lambda path: gi.read_stations(pd.DataFrame({"id": ["007"], "rain": [1]}), stations=path),
        lambda path: gi.fit(gi.Stations([0], [0], [1]), method="idw").zonal(path),
        lambda path: gi.fit(gi.Stations([0], [0], [1]), method="idw").grid(like=path),
    ],
)
def test_a_thread_that_opens_a_store_leaves_a_writer_its_lock(store, touch, tmp_path):
    (other_name := tmp_path / f"link{store.path.suffix}").hardlink_to(store.path)
    with ThreadPoolExecutor(1) as pool:
        with opening.writing(store.path):
            touching = pool.submit(touch, other_name)
            assert not wait([touching], timeout=0.2).done
            assert write_locked(store.path)
        assert isinstance(touching.exception(), gi.InputError | None)


WRITER = """
import sys, pandas as pd, geointerp as gi
from concurrent.futures import ThreadPoolExecutor
from geointerp.io import locks
locks.WAIT = 120
def add(day):
    row = {"id": "A", "lon": 1, "lat": 1, "date": f"{sys.argv[2]}-01-0{day}", "snow": [day]}
    gi.open_store(sys.argv[1]).ingest(pd.DataFrame(row))
    gi.read_archive(sys.argv[1], value="snow")
with ThreadPoolExecutor(3) as pool:
    list(pool.map(add, range(1, 7)))
"""


@pytest.mark.long
def test_threads_of_several_programs_lose_no_reading(store):
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITER, store.path, year])
        for year in ("2001", "2002")
    ]
    assert [writer.wait(200) for writer in writers] == [0, 0]
    assert sorted(store.sql("FROM readings WHERE variable = 'snow'").value) == sorted(
        [*range(1, 7)] * 2
    )


def test_export_does_not_replace_a_store_that_another_program_has_open(store, monkeypatch):
    monkeypatch.setattr(locks, "WAIT", 0.1)
    copy = shutil.copy(store.path, store.path.with_stem("copy"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, copy], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(gi.InputError, match="in use by another program"):
            store.export(copy, overwrite=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs POSIX permissions")
def test_a_geopackage_in_wal_mode_is_read_from_a_read_only_folder(table, rows):
    with tempfile.TemporaryDirectory() as folder:
        store = gi.open_store(Path(folder, "a.gpkg"))
        store.ingest(table)
        assert rows(store, STATE) == BEFORE
        change(store.path, "PRAGMA journal_mode = WAL")
        Path(folder).chmod(0o555)
        user = os.getuid()
        os.setresuid(user or 65534, user or 65534, user)  # root may write anywhere
        try:
            assert rows(store, STATE) == BEFORE
        finally:
            os.setresuid(user, user, user)
