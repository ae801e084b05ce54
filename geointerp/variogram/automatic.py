"""The automatic default."""

from geointerp.plugin import VariogramModel
from geointerp.plugin.registry import registry
from geointerp.problem import Problem
from geointerp.variogram.selection import Outcome, Task, select
from geointerp.variogram.spec import Spec, Term


def automatic_specs(problem: Problem) -> list[Spec]:
    """The models that opt in and are valid here, with their shapes at the defaults."""
    dimensions, known_mean = problem.samples.points.shape[1], problem.options.mean is not None
    return [
        Spec((Term(model, {shape.name: shape.default for shape in model.shapes}),), {})
        for model in registry().all(VariogramModel)
        if model.automatic and model.dimensions >= dimensions and (model.bounded or not known_mean)
    ]


def average(task: Task) -> Outcome:
    """The best of the automatic models."""
    return select(task, automatic_specs(task.problem))
