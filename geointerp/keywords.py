"""From the table of options to Python: checked values, signatures and parameter docs."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from copy import copy
from functools import cache, wraps
from typing import Any, Self, TypeVar, cast, get_args

from geointerp.errors import InputError, did_you_mean
from geointerp.options import OPTIONS, TYPES
from geointerp.support.option_kinds import SWITCH, flag

F = TypeVar("F", bound=Callable[..., Any])

PLACEMENT = ("threads", "scheduler")
"""The options that say where work runs. They never change a result, so they are not recorded."""

Keywords = type | str
"""A class of the table of options, or one keyword."""


@cache
def keywords_of(*groups: Keywords) -> tuple[str, ...]:
    """The keywords in some classes of the table, in the table's order."""
    names = {key for g in groups for key in ([g] if isinstance(g, str) else g.__annotations__)}
    return tuple(keyword for keyword in OPTIONS if keyword in names)


class Options:
    """Options that have been checked, alone and together.

    Each is an attribute, with its parsed value or else its default. ``given`` has those that the
    user gave, as they were written. None, and an empty list, count as not given.
    """

    def __init__(self, keywords: Mapping[str, Any] = {}) -> None:
        self.given: dict[str, Any] = {}
        for keyword, value in keywords.items():
            kind = OPTIONS[keyword].kind
            if value is None or (isinstance(value, list | tuple | dict) and not value):
                continue
            vars(self)[keyword] = parsed = kind.parse(keyword, value)
            if kind is not SWITCH or parsed:
                self.given[keyword] = value
        self._check_together()

    def __getattr__(self, keyword: str) -> Any:
        if keyword not in OPTIONS:
            raise AttributeError(f"There is no option {keyword!r}")
        return copy(OPTIONS[keyword].default)

    def __reduce__(self) -> tuple[Any, ...]:
        # A connection cannot travel, and a task must not hand work back to its own cluster.
        return type(self), ({**self.given, "scheduler": None},)

    def _check_together(self) -> None:
        for keyword in filter(self.asks, self.given):
            option = OPTIONS[keyword]
            for other in filter(self.asks, option.excludes):
                raise InputError(f"Give {flag(keyword)} or {flag(other)}, but not both.")
            if option.requires and option.requires not in self.given:
                raise InputError(f"{flag(keyword)} does nothing without {flag(option.requires)}.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"--min {self.min:g} is above --max {self.max:g}.")

    def asks(self, keyword: str) -> bool:
        """Whether an option was given, with a value that asks for something."""
        value = self.given.get(keyword)
        neutral = isinstance(value, str) and value.strip().lower() == OPTIONS[keyword].neutral
        return value is not None and not neutral

    def of(self, *groups: Keywords) -> dict[str, Any]:
        """Those of the groups that were given, as keywords to pass on."""
        return {key: value for key, value in self.given.items() if key in keywords_of(*groups)}

    def flags(self, *groups: Keywords) -> list[str]:
        """The flags of those of the groups that were given."""
        return [flag(keyword) for keyword in self.of(*groups)]

    def replace(self, **changes: Any) -> Self:
        """The same with other values. None restores a default."""
        return type(self)(self.given | changes)

    def without(self, *groups: Keywords) -> Self:
        """The same, less those of the groups."""
        return self.replace(**dict.fromkeys(keywords_of(*groups)))

    @property
    def recorded(self) -> dict[str, Any]:
        """Those given that can change a result."""
        return self.without(*PLACEMENT).given


def refuse_unknown(keywords: Mapping[str, Any], known: Collection[str], owner: str) -> None:
    """Refuse a keyword that is no option, or is given to a function that does not take it."""
    for keyword, value in keywords.items():
        if keyword not in known and keyword not in OPTIONS:
            raise InputError(f'There is no option "{keyword}".{did_you_mean(keyword, known)}')
        if keyword not in known and value is not None:
            raise InputError(f'"{keyword}" is not an option of {owner}, whose help lists its own.')


def public(function: F, inherited: Collection[str] = ()) -> F:
    """Spell out a function's ``**keywords: Unpack[...]`` in its signature and its docstring.

    The docstring ends with the ``Args:`` that are not options. An ``inherited`` keyword has no
    default of its own, and shows ``...``. A keyword that the function does not take is refused.
    """
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    if parameters[-1].kind is inspect.Parameter.VAR_KEYWORD:
        for keyword in keywords_of(*get_args(parameters.pop().annotation)):
            default = ... if keyword in inherited else OPTIONS[keyword].default
            default = None if default in ((), {}) else default
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters += [
                inspect.Parameter(keyword, kind, default=default, annotation=TYPES[keyword])
            ]
    names = [parameter.name for parameter in parameters]

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        refuse_unknown(keywords, names, function.__name__)
        return function(
            *arguments, **{k: v for k, v in keywords.items() if k in names and v is not ...}
        )

    doc = inspect.cleandoc(function.__doc__ or "")
    doc += "" if "\nArgs:\n" in doc else "\n\nArgs:"
    lines = [
        _line(name, name in inherited)
        for name in names
        if name in OPTIONS and f"\n    {name}: " not in doc
    ]
    checked.__doc__ = "\n".join([doc, *lines])
    vars(checked)["__signature__"] = signature.replace(parameters=parameters)
    return cast(F, checked)


@cache
def _line(keyword: str, inherited: bool) -> str:
    examples = " or ".join(map(repr, OPTIONS[keyword].examples))
    text = f"{keyword}: {help_of(keyword)}" + " What was given to `fit` comes first." * inherited
    text += f" For example, {examples}." if examples else ""
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)


def help_of(keyword: str) -> str:
    """What an option does, and its default."""
    option = OPTIONS[keyword]
    shown = type(option.default) in (str, int, float)
    return option.help + f" Default: {option.default}." * shown
