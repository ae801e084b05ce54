"""The contract of a reader: from the bytes of a file to a table."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from geointerp.plugin.base import Plugin

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Document:
    """A file's content, unpacked if it came in a gzip or a zip."""

    name: str
    """What messages call it. It ends in the file's own name."""
    content: bytes = field(repr=False)
    _: KW_ONLY
    wanted: tuple[str, ...] = ()
    """The columns that the user named. A reader may leave out others that are large."""
    decode: Callable[[bytes], str] = field(default=bytes.decode, repr=False)

    @cached_property
    def text(self) -> str:
        """The whole of it, in whatever encoding it has, with each line ending in ``\\n``."""
        text = self.decode(self.content)
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    @cached_property
    def head(self) -> str:
        """The ASCII characters of its first 256 KiB, for telling a format at little cost."""
        text = self.content[: 2**18].decode("ascii", "ignore").replace("\0", "")
        return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True, eq=False)
class Records:
    """A file as a table. The core finds each column's role, as it does in a CSV."""

    table: "DataFrame"
    """Cells may be text, as written. An index called ``line`` gives their lines in the file."""
    _: KW_ONLY
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each column that has one."""
    crs: Any = None
    """Of the columns of coordinates, if the format tells it. Anything that pyproj accepts."""


@dataclass(frozen=True)
class Reader(Plugin):
    """A file format.

    ``recognizes`` is asked about files of every kind, so it must be quick and never raise.
    ``read`` raises `InputError`, naming the document, for one that it cannot read.
    """

    recognizes: Callable[[Document], bool]
    read: Callable[[Document], Records]
    _: KW_ONLY
    example: Document | None = None
    """A small file in the format, on which `check_plugin` tries the reader."""

    kind: ClassVar[str] = "reader"
