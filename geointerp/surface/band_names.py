"""Which bands a result has."""

from geointerp.errors import InputError, listing
from geointerp.keywords import Options
from geointerp.model.component_bands import probability_bands
from geointerp.model.learn import Model
from geointerp.problem.combinations import completed
from geointerp.problem.components import ClassIndicators, Indicator


def band_names(model: Model, options: Options, default: tuple[str, ...]) -> tuple[str, ...]:
    """The bands that were asked for, or the default ones, and the probability last."""
    interpolator, components = model.interpolator, model.problem.components
    named = options.bands or ()
    if components is not None:  # for the options that come after the fit
        later = options.of("min", "max", "exceed")
        completed(model.options.replace(**later), model.problem.original)
    if isinstance(components, Indicator):
        if options.exceed not in (None, components.limit):
            raise InputError(f"--indicator was fitted for --exceed {components.limit:g} alone.")
        return _among(named, "--indicator", probability=("probability",))
    if isinstance(components, ClassIndicators):
        chances = probability_bands(components)
        return _among(named, "--kind class", prediction=("prediction",), probability=chances)
    if "probability" in named and options.exceed is None:
        raise InputError("--bands probability needs --exceed, the limit that may be passed.")
    uncertain = [f"--bands {name}" for name in named if name != "prediction"]
    for what in [] if interpolator.has_variance else options.flags("exceed") + uncertain:
        raise InputError(
            f"--method {interpolator.name} has no error, so it cannot give {what}. Use kriging."
        )
    return tuple(
        dict.fromkeys([*(named or default), *["probability"] * (options.exceed is not None)])
    )


def _among(named: tuple[str, ...], what: str, **known: tuple[str, ...]) -> tuple[str, ...]:
    for name in (name for name in named if name not in known):
        raise InputError(f"--bands {name} has no meaning with {what}. It has: {listing(known)}.")
    return tuple(band for name in dict.fromkeys(named or known) for band in known[name])
