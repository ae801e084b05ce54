"""Follows a page of the manual as a reader would. docs/README.md says how a page is written."""

import math
import re
import runpy
import shlex
import shutil
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from PIL import Image

from geointerp.plugin.registry import registry

BLOCK = re.compile(
    r"^(?:`(?P<file>\S+)`:\n\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.M | re.S
)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
PICTURE_WIDTH = 900
PICTURE_BYTES = 60_000


class Session:
    """A shell and a Python interpreter, in the current folder."""

    def __init__(self, cli, capsys, monkeypatch):
        self.cli, self.capsys, self.monkeypatch = cli, capsys, monkeypatch
        self.names = {"__name__": "__main__"}

    def follow(self, page):
        """Runs the page's blocks. Returns each ``output`` block, with what was really printed."""
        outputs, printed = [], ""
        for block in BLOCK.finditer(page.read_text("utf-8")):
            if block["file"]:
                Path(block["file"]).parent.mkdir(exist_ok=True)
                Path(block["file"]).write_text(block["text"], encoding="utf-8")
            elif block["language"] == "sh":
                printed = self.shell(block["text"])
            elif block["language"] == "python":
                printed = self.python(block["text"], page.name)
            elif block["language"] == "output":
                outputs.append((block, printed))
        return outputs

    def python(self, code, name):
        self.capsys.readouterr()
        exec(compile(code, name, "exec"), self.names)
        return self.capsys.readouterr().out

    def shell(self, script):
        printed = ""
        for line in script.replace("\\\n", " ").splitlines():
            match shlex.split(line, comments=True):
                case ["geointerp", *words, ">", target]:
                    outcome = self._geointerp(words, status=0)
                    Path(target).write_text(outcome.out, encoding="utf-8")
                    printed += outcome.err
                case ["geointerp", *words]:
                    outcome = self._geointerp(words, status=2 if line.endswith("# fails") else 0)
                    printed += outcome.err + outcome.out
                case ["pip", "install", "-e", folder]:
                    self._install(folder)
                case ["pytest", folder]:
                    self._test(folder)
                case words:
                    assert not words, f"The manual's tests cannot run: {line}"
        return printed

    def _geointerp(self, words, status):
        outcome = self.cli(*words)
        assert outcome.status == status, f"geointerp {shlex.join(words)}\n{outcome.err}"
        return outcome

    def _install(self, folder):
        """Builds the folder's wheel and unpacks it on the path, leaving the environment alone."""
        builder = WheelBuilder(str(Path(folder).resolve()))
        (wheel,) = builder.build(directory=str(Path.cwd()), versions=["standard"])
        shutil.unpack_archive(wheel, "site", "zip")
        self.monkeypatch.syspath_prepend(Path("site").resolve())
        registry.cache_clear()

    def _test(self, folder):
        modules = [runpy.run_path(str(path)) for path in Path(folder).glob("test_*.py")]
        tests = [test for own in modules for name, test in own.items() if name.startswith("test_")]
        assert tests, folder
        for test in tests:
            test()


def same_words(shown, printed):
    return NUMBER.sub("#", shown).split() == NUMBER.sub("#", printed).split()


def agrees(shown, printed):
    """Fits end a little apart on other libraries' versions, so numbers need only be close."""
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=False)
    return same_words(shown, printed) and all(
        math.isclose(float(a), float(b), rel_tol=0.03, abs_tol=0.02) for a, b in pairs
    )


def not_printed(shown, printed):
    """The lines of an ``output`` block that its example did not print."""
    lines = filter(None, shown.splitlines())
    return [line for line in lines if not any(agrees(line, p) for p in printed.splitlines())]


def refreshed(shown, printed):
    """The same lines with today's numbers. An empty block gets all that was printed."""
    left, lines = printed.splitlines(), []
    for line in shown.splitlines():
        found = [p for p in left if line == p] or [p for p in left if agrees(line, p)]
        found = found or [p for p in left if same_words(line, p)]
        if found:
            left.remove(found[0])
        lines.append(found[0] if found else line)
    return "".join(f"{line.rstrip()}\n" for line in lines or left)


def refresh(page, outputs):
    text = page.read_text("utf-8")
    for block, printed in reversed(outputs):
        start, end = block.span("text")
        text = text[:start] + refreshed(block["text"], printed) + text[end:]
    page.write_text(text, encoding="utf-8")


def shrink(source, target):
    """Saves a picture with as many colours as fit the size that the manual allows."""
    with Image.open(source) as original:
        picture = original.convert("RGB")
    picture.thumbnail((PICTURE_WIDTH, PICTURE_WIDTH), Image.Resampling.LANCZOS)
    for colors in (256, 192, 128, 96, 64, 48, 32):
        few = picture.quantize(colors, Image.Quantize.MAXCOVERAGE, kmeans=colors)
        few.save(target, optimize=True)
        if target.stat().st_size <= PICTURE_BYTES:
            return
