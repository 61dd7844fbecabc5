"""The forest plots, the page's tables and LaTeX give the verdicts of differences.csv."""

import numpy as np
import pytest

from sim import Sweep
from sim.comparison.display_tables import difference_tables
from sim.comparison.latex import latex
from sim.comparison.study import WordedStudy
from sim.figures.style import styled
from sim.figures.sweep.forest_plots import forest_plot, plotted_measures
from tests.sim.comparison.helpers import LIS, RANDOM
from tests.sim.report.test_run_page import assert_legible


@pytest.fixture
def sweep(store, tmp_path):
    """Against random, coverage wins by far, lis only just, and oort not at all."""
    noise = np.random.default_rng(0).normal(0, 1e-3, (2, 5))
    skills = {"coverage": noise[0] + RANDOM + 0.02, "lis": LIS, "oort": noise[1] + RANDOM}
    for name, values in (skills | {"random": RANDOM}).items():
        for seed, skill in enumerate(values):
            store(f"selector={name}", seed, skill=skill, reached=2 if name == "coverage" else None)
    return Sweep(tmp_path)


def plots(sweep):
    study = WordedStudy(sweep.study)
    (contrasts,) = study.main_contrasts.values()
    with styled():
        columns = plotted_measures(study, contrasts)
        return {end: forest_plot(study, contrasts, each) for end, each in columns.items()}


def test_the_marks_and_the_stars_follow_the_plain_and_the_corrected_p_values(sweep):
    gaps = sweep.differences.query("measure == 'skill' and against == 'random'")
    assert (gaps["p_value"] < 0.05).tolist() == [True, True, False]
    assert (gaps["holm_p_value"] < 0.05).tolist() == [True, False, False]

    marks = plots(sweep)[""].axes[1].lines[:-1]
    assert [mark.get_xdata()[1] for mark in marks] == pytest.approx(100 * gaps["mean"].to_numpy())
    assert [mark.get_fillstyle() for mark in marks[:2]] == ["full", "left"]
    assert [mark.get_markerfacecolor() == "white" for mark in marks] == [False, False, True]

    learning = difference_tables(WordedStudy(sweep.study))[0]
    assert learning.headings[:2] == ["Mean skill (points)", "Skill (points)"]
    verdicts = [(cells[1].clear, cells[1].corrected) for _, cells in learning.rows]
    assert verdicts == [(True, True), (True, False), (False, False)]
    rows = [line for line in latex([learning], "").splitlines() if "minus Random" in line]
    assert ["^{*}" in row for row in rows] == [True, False, False]


def test_where_neither_side_held_the_target_there_are_words_and_no_mark_at_zero(sweep):
    figures = plots(sweep)
    rounds = figures[""].axes[-1]
    assert rounds.get_title(loc="center") == "Rounds to hold"
    (coverage,) = rounds.lines[:-1]
    assert coverage.get_xdata()[1] == 2 - 50
    assert [text.get_text() for text in rounds.texts] == ["neither held"] * 2
    assert_legible(figures, labelled=False)
