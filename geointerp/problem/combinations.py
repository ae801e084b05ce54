"""Which options go with further axes, a second variable, and readings that are no plain numbers."""

from geointerp.errors import InputError
from geointerp.keywords import Options
from geointerp.options import LIKELIHOODS, BinKeywords, CrossKeywords
from geointerp.stations import Network
from geointerp.support.notices import log
from geointerp.support.option_kinds import flag

_OF_NUMBERS = ("transform", "min", "max", "error_std")
_NO_MEANING = {
    "--kind class": (*_OF_NUMBERS, "mean", "indicator", "exceed", "secondary", "uncertainty"),
    "--kind angle": (*_OF_NUMBERS, "mean", "indicator", "exceed", "secondary"),
    "--indicator": (*_OF_NUMBERS, "uncertainty"),
}
_NOT_JOINTLY = ("learner", "drift", "bootstrap", "criterion")
"""A joint model is fitted by one likelihood, under a classical drift."""


def completed(options: Options, data: Network, binned: bool = False) -> Options:
    """The options with what the data say of themselves, once those that clash are refused."""
    if isinstance(data, Network):
        options = _as_read(options, data)
    check_slices(options, bool(options.depth), options.space_time)
    if options.indicator and options.exceed is None:
        raise InputError("--indicator needs --exceed, the limit.")
    for name in options.flags(CrossKeywords) if options.secondary is None else ():
        raise InputError(f"{name} does nothing without --secondary.")
    leading = "--indicator" if options.kind not in ("angle", "class") else f"--kind {options.kind}"
    for name in _NO_MEANING[leading] if options.indicator or leading != "--indicator" else ():
        if options.asks(name) and str(options.given[name]).lower() != "none":
            raise InputError(f"{flag(name)} has no meaning with {leading}.")
    for name in options.flags("depth", "space_time", "secondary"):
        _check_joint(options, name, binned)
    if options.depth and options.asks("trend") and options.depth not in options.covariate:
        log.info("The trend has a term in %s too.", options.depth)
        options = options.replace(covariate={**options.covariate, options.depth: None})
    return options.replace(kind="real") if options.indicator else options


def check_slices(options: Options, deep: bool, timed: bool) -> None:
    """Refuse depths or times to predict at, for a model that has no such axis."""
    if options.depths and not deep:
        raise InputError("--depths does nothing without --depth, the column of the depths.")
    if options.times and not timed:
        raise InputError("--times does nothing without --space-time. --at chooses one step.")


def _as_read(options: Options, data: Network) -> Options:
    kind = "class" if data.classes else "angle" if data.origin.angles else options.kind
    if options.kind not in ("auto", kind):
        raise InputError(f"{data.name} was read as --kind {kind}, so it cannot be {options.kind}.")
    depth = options.depth or data.origin.depth
    if depth and depth not in data.attributes:
        depth = data.origin.depth or depth  # the same column, as its file spells it
    return options.replace(kind=None if kind == "auto" else kind, depth=depth)


def _check_joint(options: Options, name: str, binned: bool) -> None:
    others = [flag(keyword) for keyword in _NOT_JOINTLY if options.asks(keyword)]
    others += [] if binned else options.flags(BinKeywords)
    others += [f"--fit {options.fit}"] * (options.fit not in (None, *LIKELIHOODS))
    others += [f"--directions {options.directions}"] * (options.directions not in (None, 0, 1))
    others += ["--secondary"] * (options.secondary is not None and name != "--secondary")
    for other in others:
        raise InputError(f"{other} does not work with {name}. Leave one of them out.")
