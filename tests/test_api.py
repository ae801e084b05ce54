"""What help(), editors and type checkers see of the public API, and that its examples run."""

import ast
import doctest
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module

import pytest
import typer

import geointerp as gi
from geointerp.cli.app import program
from geointerp.options import OPTIONS
from support import EXP, ROOT, square

PUBLIC = [
    "geointerp",
    *(f"geointerp.{name}" for name in ("plugin", "testing", "sklearn", "convert")),
]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gi.__path__, "geointerp.")
    if not module.name.endswith("__main__")
]
EXAMPLES = [
    test
    for name in MODULES
    for test in doctest.DocTestFinder().find(import_module(name))
    if test.examples
]


def public_functions():
    found = {}
    for module in map(import_module, PUBLIC):
        for thing in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers(thing) if inspect.isclass(thing) else [("", thing)]
            for name, member in members:
                ours = getattr(member, "__module__", "") or ""
                if inspect.isroutine(member) and ours.startswith("geointerp") and name[:1] != "_":
                    found[member.__qualname__] = member
    return found


FUNCTIONS = public_functions()


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name.removeprefix("geointerp."))
def test_a_docstrings_example_runs(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.DocTestRunner().run(test).failed
    gi.plugin.registry.registry.cache_clear()  # forgets what the example registered


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_parameters(name):
    function = FUNCTIONS[name]
    parameters = inspect.signature(function).parameters.values()
    assert not [one for one in parameters if one.kind is one.VAR_KEYWORD]
    documented = re.findall(r"^    (\w+): \S", inspect.getdoc(function).partition("Args:")[2], re.M)
    assert sorted(documented) == sorted(one.name for one in parameters if one.name != "self")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_an_example(name):
    """A method may share the example of its class."""
    function, owner = FUNCTIONS[name], name.rpartition(".")[0]
    shared = getattr(import_module(function.__module__), owner).__doc__ if owner else ""
    assert ">>>" in function.__doc__ or re.search(rf">>> .*\.{function.__name__}\(", shared)


def test_every_option_is_a_flag_of_some_command():
    commands = typer.main.get_command(program()).commands.values()
    assert set(OPTIONS) <= {parameter.name for command in commands for parameter in command.params}


def test_the_defaults_in_a_signature_are_the_real_ones():
    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return {one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY}

    given = {"variogram": EXP, "min": 2}
    spelled = gi.fit(square(), **defaults(gi.fit) | given).predict(
        1, 2, **defaults(gi.Surface.predict)
    )
    assert spelled.equals(gi.fit(square(), **given).predict(1, 2))


def test_a_keyword_of_another_function_is_refused():
    with pytest.raises(gi.InputError, match='"resolution" is not an option of fit'):
        gi.fit(square(), resolution=1)


@pytest.mark.long
def test_a_type_checker_knows_the_keywords(tmp_path):
    lines = ["neighbors=3, radius='5km', min=0", "neighbours=3", "neighbors='many'"]
    calls = "".join(f"gi.fit(gi.read_stations('rain.csv'), {line})\n" for line in lines)
    (tmp_path / "use.py").write_text(f"import geointerp as gi\n{calls}")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"use.py:(\d): error", said) == ["3", "4"]


def test_no_module_reads_anothers_private_names():
    for path in [*ROOT.glob("geointerp/**/*.py"), *ROOT.glob("plugins/geointerp_plugins/**/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        own = {"_replace", "_asdict"}  # of named tuples
        own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        used = {n.attr for n in attributes if ast.unparse(n.value) not in ("self", "super()")}
        used |= {a.name for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names}
        assert not {name for name in used - own if re.match(r"_[^_]", name)}, path
