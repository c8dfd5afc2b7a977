"""Partial credit, nominal and guessing, against their textbook formulas and mirt; and the rules for a link."""

import json

import numpy as np
import pandas as pd
import pytest
from dfa_plugins import Guessing, Nominal, Ordinal, PartialCredit, Poisson
from item_curves import GRID, PRIOR, curves_of, draw
from scipy.special import expit, softmax

import dfa_framework as dfa
from dfa_framework.testing import BrokenRule, check_family, check_modifier

ONE_FACTOR = {"loadings": "linked", "factors": {"F": ["y*"]}}
THETA = GRID[:, None]
#: Each model's fields, and the true probabilities (node, answer) of its items.
CASES = {
    "partial_credit": (
        {"family": "partial_credit", "scale": (0, 3)},
        [softmax(a * THETA * np.arange(4) + [0, 0.6, 0.8, 0], axis=1) for a in (0.6, 1, 1.4, -0.8, 0.9)],
    ),
    "nominal": (
        {"family": "nominal", "scale": (0, 3)},
        [softmax(THETA * np.roll([0, 1.6, 0.7, 0], shift), axis=1) for shift in range(6)],
    ),
    "guessing": (
        {"family": "ordinal", "modifiers": ["guessing"], "scale": (0, 1)},
        [0.8 * expit([-2, 2] * (THETA - b)) + [0, 0.2] for b in np.linspace(-1, 1.2, 10)],
    ),
}


def log_likelihood(curves, rows):
    return np.log(PRIOR @ np.prod([p[:, y] for p, y in zip(curves, rows.T, strict=True)], axis=0)).sum()


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize("model", CASES)
def test_the_likelihood_is_the_textbook_one_and_beats_the_truth(model):
    fields, truth = CASES[model]
    rows = draw(np.random.default_rng(0), truth, 1500)
    result = dfa.fit(rows, **fields, **ONE_FACTOR)
    assert result["converged"]
    assert result["log_likelihood"].item() == pytest.approx(log_likelihood(curves_of(result), rows), abs=2e-3)
    assert result["log_likelihood"] > log_likelihood(truth, rows)
    drawn = dfa.simulate(result, 20_000, seed=1)
    np.testing.assert_allclose(drawn.corr(), np.corrcoef(rows.T), atol=0.08)


def test_equal_loadings_give_masters_model_whose_score_depends_on_the_sum_alone():
    fields, truth = CASES["partial_credit"]
    rows = draw(np.random.default_rng(0), truth[:3], 300)
    result = dfa.fit(rows, **fields, **ONE_FACTOR, equal={"parameter": "loading", "among": ["y*"]})
    by_sum = pd.Series(result.dfa.scores()["score"].values[:, 0]).groupby(rows.sum(axis=1))
    assert result["n_parameters"] == 10
    assert (by_sum.max() - by_sum.min()).max() < 1e-6


def test_the_nominal_model_does_not_depend_on_the_order_of_the_answers():
    fields, truth = CASES["nominal"]
    rows = draw(np.random.default_rng(1), truth, 600)
    fits = [dfa.fit(np.array(order)[rows], **fields, **ONE_FACTOR) for order in ([0, 1, 2, 3], [2, 0, 3, 1])]
    assert fits[0]["log_likelihood"].item() == pytest.approx(fits[1]["log_likelihood"].item(), abs=1e-3)


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize(("model", "per_item", "alone"), [("nominal", 6, 3), ("guessing", 3, 1)])
def test_a_column_in_no_factor_has_only_the_parameters_that_it_can_identify(model, per_item, alone):
    fields, truth = CASES[model]
    rows, names = draw(np.random.default_rng(0), truth, 400), [f"y{j + 1}" for j in range(len(truth))]
    result = dfa.fit(rows, **fields, loadings="linked", factors={"F": names[1:]}, columns=names)
    assert result["n_parameters"] == per_item * (len(names) - 1) + alone


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize("name", ["partial-credit", "nominal", "guessing"])
def test_mirt_is_reached(shared, name):
    (case,) = (
        c for c in json.loads((shared / "reference/confirmatory.json").read_text()) if c["name"] == name
    )
    result = dfa.fit(shared / case["data"], case["spec"])
    assert result["converged"]
    assert result["n_parameters"] == case["n_parameters"]
    # mirt stops short of the maximum with guessing.
    assert -1e-3 < result["log_likelihood"] - case["log_likelihood"] < (0.5 if name == "guessing" else 1e-3)


def test_the_plugins_keep_the_rules():
    check_family(PartialCredit, examples=8)
    check_family(Nominal, examples=8)
    check_modifier(Guessing(), family=Ordinal(top=1), examples=8)


def tilt(value, eta):
    return softmax(np.log(value) + np.arange(value.shape[-1]) * eta[..., None], axis=-1)


@pytest.mark.parametrize(
    ("rule", "move", "pull_back"),
    [
        ("link_broadcasts", lambda value, eta: tilt(value, eta - eta.mean()), None),
        ("link_keeps_domain", lambda value, eta: value * np.exp(eta)[..., None], None),
        ("link_adds_up", lambda value, eta: tilt(value, eta**3), None),
        ("link_adds_up", lambda value, eta: tilt(value, eta + 1), None),
        ("link_pull_back", tilt, lambda value, eta, moved, by_moved: (by_moved, eta)),
    ],
)
def test_a_wrong_link_is_caught(rule, move, pull_back):
    class Wrong(dfa.Link):
        name = "wrong"

        def move(self, value, eta, parameters):
            return move(value, eta)

        def pull_back(self, *arguments):
            return pull_back and pull_back(*arguments)

    class Item(Ordinal):
        name = "item"
        linked_by = Wrong()

    with pytest.raises(BrokenRule) as caught:
        check_family(Item(top=2), examples=3)
    assert caught.value.rule == rule


def test_a_wrong_kernel_or_information_is_caught():
    class Flat(Poisson):
        def kernel(self, x, mu):
            return lambda eta: x * eta - mu * eta

    class Vague(Poisson):
        def information(self, mu):
            return 1 / mu

    for family, rule in ((Flat, "kernel"), (Vague, "information")):
        with pytest.raises(BrokenRule) as caught:
            check_family(family(), examples=3)
        assert caught.value.rule == rule


@pytest.mark.filterwarnings("ignore::dfa_framework.DFAWarning")
@pytest.mark.parametrize(
    ("curves", "model"),
    [
        (
            [softmax(1.5 * THETA * np.arange(4) + [0, 0, 0, -b], axis=1) for b in range(-2, 4)],
            "partial_credit;",
        ),
        (
            [-np.diff(expit(2 * THETA - [-b, 0, b]), axis=1, prepend=1, append=0) for b in (0.5, 1, 3) * 2],
            "ordinal;",
        ),
        (
            [0.75 * expit([-3, 3] * (THETA - b)) + [0, 0.25] for b in np.linspace(-1, 1, 12)],
            "ordinal with guessing;",
        ),
        ([expit([-1.5, 1.5] * (THETA - b)) for b in np.linspace(-1, 1, 12)], "ordinal;"),
    ],
)
def test_explore_chooses_the_item_model_that_made_the_data(curves, model):
    result = dfa.explore(draw(np.random.default_rng(0), curves, 2000), scale=(0, curves[0].shape[1] - 1))
    assert result.attrs["description"].startswith(model)
    assert any("partial_credit" in name or "guessing" in name for name in result["model"].values)
    assert list(result.dfa.factors) == ["F1"]
    assert dfa.fit(result["observed"].values, result.dfa.spec)["aic"].item() == pytest.approx(
        result["aic"].item()
    )


def test_a_named_item_model_gets_linked_factors_alone():
    fields, truth = CASES["partial_credit"]
    result = dfa.fit(draw(np.random.default_rng(0), truth, 300), **fields)
    assert result.attrs["description"] == "partial_credit; loadings: linked"
    assert result.sizes.get("model", 1) == 1
