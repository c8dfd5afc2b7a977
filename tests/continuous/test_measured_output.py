"""What is said and drawn of continuous columns."""

import numpy as np
import pytest
from measured_cases import NORMAL, ONE, additive, codes, normal, with_holes

import dfa_framework as dfa
from dfa_framework.analysis.fit_indices import with_fit_indices
from dfa_framework.display.forest import Forest
from dfa_framework.display.report.methods import methods


def paragraph(result):
    return methods(with_fit_indices(result), Forest(result))


def test_the_methods_are_true_of_normal_columns():
    text = paragraph(dfa.fit(normal() * 1e9, NORMAL))
    assert "from the expected information" in text
    assert "saturated model" in text
    assert "logit" not in text
    assert "from the observed information" in paragraph(dfa.fit(with_holes(normal()), NORMAL))


def test_the_methods_are_true_of_additive_densities():
    text = paragraph(dfa.fit(additive(80), family="gamma", loadings="unit", factors=ONE))
    assert "integer" not in text
    assert "cut into bins" in text


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_a_margin_is_drawn_as_a_density_in_any_unit(unit):
    figure = dfa.fit(normal()[["a", "b"]] * unit, NORMAL, factors={}).dfa.plot.margins("a")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert len(set(labels)) == len(labels)
    assert max(map(len, labels)) < 10


def test_rounding_is_no_poor_margin():
    assert "poor_margins" not in codes(dfa.fit((normal(3_000) * 2).round(), NORMAL, factors={}))


def test_a_poor_margin_gets_the_family_that_does_better():
    data = normal(500)[["a", "b"]].assign(a=lambda d: np.exp(d["a"]), b=lambda d: d["b"] ** 3)
    (warning,) = dfa.fit(data, NORMAL, factors={}).dfa.warnings
    assert "Try lognormal for a. No built-in family does better for b" in warning["message"]
