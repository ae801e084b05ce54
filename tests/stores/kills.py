"""Killing a write to a store at each point in turn."""

import subprocess
import sys

import pytest

import geointerp as gi

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")

# Calls a method on one copy of the store after another, each time in a child that is killed some
# statements later, until one gets through. Forking spares each child the imports.
KILLER = """
import itertools, os, shutil, signal, sys
import geointerp as gi
from geointerp.stores import database, store
original, method, argument, every = sys.argv[1:]
argument = int(argument) if argument.isdecimal() else argument
if method == "ingest":
    batch = store.read_batch(argument, [], store.ReadOptions({}), store.Selection({}))
    store.read_batch = lambda *_: batch

def arm(kind, fatal):
    append, execute, calls = kind.append, kind.execute, itertools.count()
    def wrote():
        if next(calls) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
    def appending(*arguments, **constants):
        append(*arguments, **constants)
        wrote()
    def executing(self, statement, parameters=()):
        rows = execute(self, statement, parameters)
        if any(word in statement for word in ("ALTER TABLE", " VIEW ", "UPDATE ", "INSERT ")):
            wrote()
        return rows
    def run_script(self, script):
        for statement in self.duck.extract_statements(script):
            self.execute(statement.query)
    kind.append, kind.execute = appending, executing
    if kind.kind == "duckdb":
        kind.run_script = run_script

for fatal in itertools.count(0, int(every)):
    path = shutil.copy(original, original.replace("store.", f"copy{fatal:03}."))
    if not os.fork():
        for kind in database.Database.__subclasses__():
            arm(kind, fatal)
        getattr(gi.open_store(path), method)(argument)
        os._exit(0)
    if (status := os.wait()[1]) != signal.SIGKILL:
        sys.exit(status != 0)
"""


def kill_at_each_write(store, method, argument, every=1):
    """Copies of the store on which the method was killed, and last the one on which it ended."""
    command = [sys.executable, "-c", KILLER, store.path, method, str(argument), str(every)]
    subprocess.run(command, check=True, timeout=180)
    copies = sorted(store.path.parent.glob(f"copy???{store.path.suffix}"))
    return [gi.open_store(copy) for copy in copies]
