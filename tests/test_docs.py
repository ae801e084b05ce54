"""Every command and example in the manual and in ``--help`` runs, and prints what it shows.

``REMAKE=1 pytest tests/test_docs.py -k PAGE`` remakes a page's pictures and ``output`` blocks.
The README's two ``bash`` blocks install the project, so ``.ci/run`` runs those.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import made_up_data
import manual
from command_reference import GENERATED
from geointerp.cli.app import COMMANDS
from geointerp.plugin.registry import registry
from support import DATA, ROOT

DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
WRITTEN = [page for page in PAGES if page not in GENERATED]
SCREENSHOTS = {"qgis.png"}


def label(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def blocks(page):
    return list(manual.BLOCK.finditer(page.read_text("utf-8")))


def prose(page):
    return manual.BLOCK.sub("", page.read_text("utf-8"))


def pictures(page):
    return re.findall(r"!\[[^]]+\]\((?:\.\./)?images/([^)]+)\)", prose(page))


@pytest.fixture
def session(cli, capsys, monkeypatch):
    shutil.copytree(DATA, "data")
    yield manual.Session(cli, capsys, monkeypatch)
    registry.cache_clear()  # forgets the plugins that an example registered or installed
    sys.modules.pop("geointerp_mine", None)


@pytest.mark.parametrize("page", list(filter(blocks, WRITTEN)), ids=label)
@pytest.mark.long
def test_a_pages_examples_run_and_give_what_it_shows(page, session):
    outputs = session.follow(page)
    made = set(pictures(page)) - SCREENSHOTS
    assert [name for name in made if not Path(name).exists()] == []
    if os.environ.get("REMAKE"):
        manual.refresh(page, outputs)
        for name in made:
            manual.shrink(name, DOCS / "images" / name)
        return
    for block, printed in outputs:
        assert block["text"], "An output block is empty. REMAKE=1 fills it."
        assert manual.not_printed(block["text"], printed) == [], printed


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.long
def test_the_examples_in_help_run(name, session):
    session.shell("\n".join(COMMANDS[name].examples))


@pytest.mark.parametrize("page", WRITTEN, ids=label)
def test_no_example_hides_in_a_block_that_is_not_run(page):
    run = ("sh", "python", "output", *["bash"] * (page == README))
    idle = [b["text"] for b in blocks(page) if not b["file"] and b["language"] not in run]
    assert [text for text in idle if re.search(r"^geointerp |^import |\bgi\.", text, re.M)] == []


def test_an_output_may_differ_in_its_last_digits_only():
    assert manual.not_printed("idw 32 11.21\n", "Note\n idw  32 11.2179\n") == []
    assert manual.not_printed("idw 32 12.5\ntin 32 11.2\n", "idw 32 11.2\n") == [
        "idw 32 12.5",
        "tin 32 11.2",
    ]
    assert manual.refreshed("idw 32 12.5\n", "Note\nidw 32 11.2\n") == "idw 32 11.2\n"


@pytest.mark.parametrize("page", GENERATED, ids=label)
def test_the_generated_reference_is_what_the_code_says(page):
    assert page.read_text("utf-8") == GENERATED[page](), "Run python tests/command_reference.py"


def test_the_made_up_data_come_from_their_recipes():
    for name, recipe in made_up_data.FILES.items():
        assert (DATA / name).read_text("utf-8") == recipe().to_csv(index=False, lineterminator="\n")


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page_and_the_readme_every_guide():
    index, readme = prose(DOCS / "README.md"), prose(README)
    pages = [page.relative_to(DOCS).as_posix() for page in PAGES if page.name != "README.md"]
    assert [page for page in pages if f"({page})" not in index] == []
    assert [p for p in pages if p.startswith("guides/") and f"(docs/{p})" not in readme] == []


def test_each_picture_is_small_and_belongs_to_one_page():
    files = sorted((DOCS / "images").iterdir())
    assert [file.name for file in files] == sorted(n for page in PAGES for n in pictures(page))
    assert [file.name for file in files if file.stat().st_size > manual.PICTURE_BYTES] == []
