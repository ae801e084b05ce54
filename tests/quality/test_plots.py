from pathlib import Path

import numpy as np
import pytest

from quality.networks import changed, made_up, table_of

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(
    ("command", "options", "shown"),
    [
        ("outliers", [], "Expected"),
        ("outliers", ["--at", "2020-01-04"], "suspect"),
        ("outliers", ["--plot-kind", "scores"], "readings flagged"),
        ("clean", ["--corrector", "median"], "Replaced by"),
        ("fill", ["--filler", "idw"], "Filled"),
        ("calibrate", ["--base", "s1", "--verify-from", "2020-01-08"], "Error of IDW at s1"),
    ],
)
def test_a_plot_is_drawn_beside_the_same_table(cli, command, options, shown):
    table_of(changed(made_up(12, 10), ([3, 5], [2, 6]), [300, np.nan])).to_csv("a.csv", index=False)
    plotted = cli(command, "a.csv", *options, "--plot", "a.svg")
    assert shown in Path("a.svg").read_text("utf-8")
    assert plotted.out == cli(command, "a.csv", *(options if "scores" not in options else [])).out
