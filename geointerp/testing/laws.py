"""What a law is, and the laws that hold for anything that works on stations."""

import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geointerp.support.arrays import Floats
from geointerp.testing.scene import Scene

Law = Callable[[Any, Scene], None]
"""Its name is the one that users skip, and its docstring says what must hold."""

Answers = Mapping[str, Floats]
"""What a plugin makes of a scene, by name, in the scene's first order and unit."""

TOLERANCE = 1e-5
"""Against readings whose standard deviation is 2."""


class Broken(Exception):
    """A law does not hold."""

    @classmethod
    def by(cls, error: Exception, remark: str) -> "Broken":
        """The failure of a law in which the plugin raised an error."""
        frames = traceback.extract_tb(error.__traceback__)
        frame = ([f for f in frames if "site-packages" not in f.filename] or frames)[-1]
        place = f"{frame.filename}, line {frame.lineno}"
        return cls(f"It raised {type(error).__name__}: {error} ({place}).{remark}")


class NotApplicable(Exception):
    """A law does not concern this plugin."""


def only_if(condition: object) -> None:
    """Leave a law that concerns only some plugins."""
    if not condition:
        raise NotApplicable


def expect(condition: object, complaint: str) -> None:
    """Break the law unless the condition holds."""
    if not condition:
        raise Broken(complaint)


def expect_close(
    what: str, found: ArrayLike, wanted: ArrayLike, tolerance: float = TOLERANCE
) -> None:
    """Break the law at the largest difference past the tolerance. NaN equals NaN."""
    found, wanted = np.broadcast_arrays(np.asarray(found, float), np.asarray(wanted, float))
    wrong = ~np.isclose(found, wanted, rtol=1e-9, atol=tolerance, equal_nan=True)
    if wrong.any():
        worst = np.nan_to_num(np.abs(found - wanted), nan=np.inf)[wrong].argmax()
        raise Broken(
            f"The {what} is {found[wrong][worst]:.9g} where it should be "
            f"{wanted[wrong][worst]:.9g}; {wrong.sum():,} of {wrong.size:,} differ."
        )


def expect_same(found: Answers, wanted: Answers, tolerance: float = TOLERANCE) -> None:
    """Break the law unless every answer is close to its twin."""
    for what in wanted:
        expect(what in found, f"There is no {what}.")
        expect_close(what, found[what], wanted[what], tolerance)


def invariances(answer: Callable[[Any, Scene], Answers]) -> list[Law]:
    """The laws that all kinds share, given how to ask a plugin of one kind."""

    def order(plugin: Any, scene: Scene) -> None:
        """The order of the stations changes nothing."""
        expect_same(answer(plugin, scene.shuffled()), answer(plugin, scene))

    def shift(plugin: Any, scene: Scene) -> None:
        """A shift of the coordinates changes nothing."""
        expect_same(answer(plugin, scene.moved(offset=345_678.0)), answer(plugin, scene))

    def length_unit(plugin: Any, scene: Scene) -> None:
        """The unit of the coordinates changes nothing."""
        expect_same(answer(plugin, scene.moved(factor=1e-3)), answer(plugin, scene))

    def value_unit(plugin: Any, scene: Scene) -> None:
        """Readings in another unit give the same result in that unit."""
        for factor in (1e-3, 1e3):
            expect_same(answer(plugin, scene.rescaled(factor)), answer(plugin, scene))

    def purity(plugin: Any, scene: Scene) -> None:
        """It leaves its input alone, and gives the same result again, on any thread."""
        arrays = [scene.samples.points, scene.samples.values, scene.targets.points, scene.gaps]
        copies = deepcopy(arrays)
        first = answer(plugin, scene)
        expect(all(map(np.array_equal, arrays, copies)), "It wrote to an array that it was given.")
        with ThreadPoolExecutor(2) as pool:
            for again in pool.map(answer, [plugin] * 2, [scene] * 2):
                expect_same(again, first, tolerance=1e-9)

    return [order, shift, length_unit, value_unit, purity]
