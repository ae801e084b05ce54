"""What the user has said about the form of a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geointerp.errors import InputError, did_you_mean, listing
from geointerp.io.tables import names
from geointerp.support.guesses import guess
from geointerp.support.notices import log


@dataclass(frozen=True)
class Layer:
    """The layer, sheet or member that the user asked for, if any, and the option that asks."""

    name: str | None = None
    option: str = "--layer"

    def choose(self, every: list[str], likely: list[str], what: str, source: Path | str) -> str:
        """That one, or else the only ``likely`` one."""
        if self.name is not None:
            if found := names.resolve(str(self.name), every):
                return found
            raise InputError(
                f'{source} has no {what} "{self.name}".{did_you_mean(str(self.name), every)} '
                f"Its {what}s are: {listing(every)}."
            )
        if not likely:
            raise InputError(f"{source} is empty.")
        if len(likely) > 1:
            raise InputError(
                f"{source} has the {what}s {listing(likely)}. Choose one with {self.option}."
            )
        if len(every) > 1:
            guess(str(source), what, likely[0], "it looks most like readings", self.option)
            log.info(
                'Read the %s "%s" of %s. %s chooses another.', what, likely[0], source, self.option
            )
        return likely[0]


@dataclass(frozen=True)
class Hints:
    """Whatever is left out is found in the file itself."""

    layer: Layer = Layer()
    encoding: str | None = None
    expected: Sequence[str] = ()
    """Names of columns, which help to find the header."""
    reader: Any = None
    header: int | None = None
    """The line of the header, or 0 for none."""
    separator: str | None = None
    apart: Sequence[Path] = ()
    """Files that are no part of a folder or a pattern, as the stations' list is not."""
    dialects: dict[bytes, Any] = field(default_factory=dict)
    """What each header that was met stands for. It spares the next file the search."""

    @property
    def is_plain_text(self) -> bool:
        """Whether the user has described a text file, so that no other format is to be sought."""
        return self.header is not None or self.separator is not None

    @property
    def known(self) -> frozenset[str]:
        """The keys of the names that mark a header."""
        return names.KNOWN | {names.key(name) for name in self.expected}
