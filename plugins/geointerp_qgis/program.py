"""Finding the geointerp program, and running it while QGIS shows what it says."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import IO

from qgis.core import QgsProcessingException, QgsProcessingFeedback

HOW_TO_INSTALL = (
    "geointerp is installed apart from QGIS, with Python 3.11 or later. In a terminal, go to "
    'geointerp\'s folder and run: python3 -m venv .venv && .venv/bin/pip install ".[plot]" '
    "(on Windows, the second command is .venv\\Scripts\\pip). Then, under Settings > Options > "
    "Processing > Providers > geointerp, enter the full path of that .venv folder."
)
SECONDS_TO_STOP = 10

# They lead to QGIS's own Python, GDAL and PROJ, whose files do not fit geointerp's versions.
_QGIS_VARIABLES = re.compile(
    r"PYTHON(HOME|PATH|STARTUP|EXECUTABLE)$|(GDAL|OGR|PROJ|GEOTIFF)_|DYLD_"
)
_IN_A_FOLDER = ("bin/geointerp", "Scripts/geointerp.exe", "geointerp", "geointerp.exe")


def find_program(setting: str, packed_by: str) -> list[str]:
    """The user's choice; or else the Python that packed the plugin, or the program on the path."""
    if setting.strip():
        path = Path(setting.strip().strip('"')).expanduser()
        for file in (path, *(path / name for name in _IN_A_FOLDER)):
            if file.is_file():
                return _starting(file)
        raise QgsProcessingException(f"There is no geointerp program at {path}. {HOW_TO_INSTALL}")
    found = packed_by if Path(packed_by).is_file() else shutil.which("geointerp")
    if found is None:
        raise QgsProcessingException(f"Cannot find the geointerp program. {HOW_TO_INSTALL}")
    return _starting(Path(found))


def _starting(file: Path) -> list[str]:
    is_python = file.name.lower().startswith("python")
    return [str(file), *(["-P", "-m", "geointerp"] if is_python else [])]


def run(
    command: list[str], feedback: QgsProcessingFeedback, names: Mapping[str, str]
) -> str | None:
    """Run to the end, and return what was printed; or None if the user cancelled.

    ``names`` are what the log calls the temporary copies of layers.
    """
    feedback.pushCommandInfo(shlex.join(command))
    lines: Queue[tuple[bool, str | None]] = Queue()
    log, streams = _Log(feedback, names), 2
    with _start(command) as process:
        for is_result, stream in ((True, process.stdout), (False, process.stderr)):
            Thread(target=_pass_on, args=(stream, is_result, lines), daemon=True).start()
        try:
            while streams and not feedback.isCanceled():
                try:
                    is_result, line = lines.get(timeout=0.1)
                except Empty:
                    continue
                streams -= line is None
                log.show(line, is_result)
        finally:
            if streams:
                _stop(process)
    if streams:
        return None
    if process.returncode:
        raise QgsProcessingException(log.reason(process.returncode))
    return "\n".join(log.printed)


def _start(command: list[str]) -> subprocess.Popen[str]:
    own = {name: value for name, value in os.environ.items() if not _QGIS_VARIABLES.match(name)}
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={**own, "GEOINTERP_PROGRESS": "lines", "PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        reason = f"Cannot start {command[0]}: {error.strerror}. {HOW_TO_INSTALL}"
        raise QgsProcessingException(reason) from None


def _pass_on(stream: IO[str], is_result: bool, lines: Queue[tuple[bool, str | None]]) -> None:
    for line in stream:
        lines.put((is_result, line.rstrip("\n")))
    lines.put((is_result, None))


def _stop(process: subprocess.Popen[str]) -> None:
    """Asked to stop, geointerp removes its drafts."""
    process.terminate()
    try:
        process.wait(SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()


class _Log:
    """Sorts the program's lines into progress, notes, warnings and results."""

    def __init__(self, feedback: QgsProcessingFeedback, names: Mapping[str, str]) -> None:
        self._feedback, self._names = feedback, names
        self._stage = ""
        self._others: list[str] = []
        self.printed: list[str] = []

    def show(self, line: str | None, is_result: bool) -> None:
        if line is None:
            return
        for path, name in self._names.items():
            line = line.replace(path, name)
        if is_result:
            self.printed.append(line)
            self._feedback.pushConsoleInfo(line)
        elif progress := re.fullmatch(r"Progress: (\d+)% (.*)", line):
            if progress[2] != self._stage:
                self._stage = progress[2]
                self._feedback.setProgressText(self._stage)
            self._feedback.setProgress(int(progress[1]))
        elif line.startswith("Warning: "):
            self._feedback.pushWarning(line)
        elif line.startswith("Note: "):
            self._feedback.pushInfo(line)
        else:
            self._others.append(line)
            self._feedback.pushDebugInfo(line)

    def reason(self, status: int) -> str:
        """Why the program failed."""
        said = "\n".join(self._others[-20:])
        if "No module named geointerp" in said or "Unknown option: -P" in said:
            return f"That Python has no geointerp. {HOW_TO_INSTALL}"
        if "No such option" in said:
            said += "\nThis plugin is of another version. Make it anew with: geointerp qgis"
        return said.rpartition("Error: ")[2] if status == 2 else f"geointerp failed. {said}"
