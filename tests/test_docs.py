"""Every command and example in the manual and in ``--help`` runs.

On a page, the ``sh`` and ``python`` blocks run in order, in a folder that holds a copy of
``data/``. The README's two ``bash`` blocks install the project, so ``.ci/run`` runs those.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from command_reference import PAGE, reference
from geointerp.cli.app import COMMANDS
from geointerp.plugin.registry import registry
from support import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def shell(cli):
    """Runs lines of ``geointerp ...``, which may end in ``> file``."""
    shutil.copytree(DATA, "data")

    def run(script):
        for line in script.replace("\\\n", " ").splitlines():
            if not (words := shlex.split(line, comments=True)):
                continue
            words, target = (words[:-2], words[-1]) if ">" in words[-2:-1] else (words, None)
            assert words[0] == "geointerp", line
            outcome = cli(*words[1:])
            assert outcome.status == 0, f"{line}\n{outcome.err}"
            if target:
                Path(target).write_text(outcome.out, encoding="utf-8")

    yield run
    registry.cache_clear()  # forgets the plugins that an example registered


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
def test_a_pages_examples_run(page, shell):
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "sh":
            shell(text)
        else:
            exec(compile(text, page.name, "exec"), names)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_in_help_run(name, shell):
    shell("\n".join(COMMANDS[name].examples))


def test_the_command_reference_is_what_help_says():
    assert PAGE.read_text("utf-8") == reference(), "Run python tests/command_reference.py"


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.M | re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
