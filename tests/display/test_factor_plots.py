"""The heat map of loadings, the scree, the ordination and the groups' differences, read back from their artists."""

import numpy as np
import pictured
import pytest
from matplotlib.patches import Circle, FancyArrowPatch
from scipy import stats

import dfa_framework as dfa


def words(labels):
    return [label.get_text() for label in labels]


def analysed():
    """Return the ratings as the model has them."""
    return pictured.ratings().assign(c=lambda frame: 5 - frame["c"])


def standardized(name):
    """Return the correlation of an answer's logistic latent response with its factor."""
    loading = float(pictured.grouped()["unique_estimate"].loc[name, "loading"])
    return loading / np.sqrt(loading**2 + np.pi**2 / 3)


def test_the_heat_map_sorts_signed_loadings_by_factor_and_size():
    (ax,) = pictured.grouped().dfa.plot.loadings().axes
    order = [name for scale in ("abc", "def") for name in sorted(scale, key=lambda n: -abs(standardized(n)))]
    assert words(ax.get_yticklabels()) == [name.replace("c", "c (reversed)") for name in order]
    expected = np.full((6, 2), np.nan)
    expected[range(6), [0, 0, 0, 1, 1, 1]] = [standardized(name) for name in order]
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), expected, atol=1e-6)
    assert standardized("e") < 0 < standardized("c")


def test_the_diagram_marks_reversed_indicators_and_negative_loadings():
    colours = {
        text.get_text(): text.get_color() for text in pictured.grouped().dfa.plot.structure().axes[0].texts
    }
    assert [text for text in colours if "reversed" in text] == ["c (reversed)"]
    (negative,) = [text for text in colours if text.startswith("\N{MINUS SIGN}")]
    assert colours[negative] not in [colour for text, colour in colours.items() if text != negative]
    assert sum("(reversed)" in text for text in words(pictured.odd().dfa.plot.structure().axes[0].texts)) == 1


def test_the_scree_has_the_datas_eigenvalues_and_those_of_unrelated_columns():
    (ax,) = pictured.found().dfa.plot.n_factors().axes
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(drawn["Observed"], np.linalg.eigvalsh(pictured.counts("ab-aba").corr())[::-1])
    noise = np.random.default_rng(1).normal(size=(1000, 6, 300))
    by_chance = [np.linalg.eigvalsh(np.corrcoef(sample))[::-1] for sample in noise]
    np.testing.assert_allclose(drawn["Chance (95%)"], np.quantile(by_chance, 0.95, axis=0), atol=0.03)


def test_the_number_that_a_search_chose_is_starred():
    result = dfa.fit(pictured.counts("aaabbb"), loadings="linked", family="poisson", search="rotation")
    _, ax = result.dfa.plot.n_factors().axes
    (star,) = [line for line in ax.lines if line.get_label() == "Chosen"]
    assert list(star.get_xdata()) == [2]
    assert list(star.get_ydata()) == [min(ax.lines[0].get_ydata())]
    assert "lower is better" in ax.get_ylabel()


def test_an_ordination_has_each_groups_scores_and_the_loadings_as_arrows():
    result, region = pictured.grouped(), pictured.ratings()["region"]
    (ax,) = result.dfa.plot.ordination().axes
    scores = result.dfa.scores()["total_score"].values
    for points, name in zip(ax.collections, ["north", "south"], strict=True):
        np.testing.assert_allclose(points.get_offsets(), scores[region == name])
    (unit,) = [patch.radius for patch in ax.patches if isinstance(patch, Circle)]
    tips = [patch._posA_posB[1] for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    drawn = dict(zip(words(ax.texts), np.array(tips) / unit, strict=True))
    np.testing.assert_allclose(drawn["c (reversed)"], [standardized("c"), 0], atol=1e-6)
    np.testing.assert_allclose(drawn["e"], [0, standardized("e")], atol=1e-6)


def test_an_axis_says_what_its_high_end_means_in_the_datas_coding():
    (ax,) = pictured.grouped().dfa.plot.ordination(rows=False).axes
    assert ax.get_xlabel() == "F\n(high end: high on b, a; low on c)"
    assert ax.get_ylabel().endswith("; low on e)")


def test_without_rows_an_ellipse_holds_four_fifths_of_a_groups_fitted_distribution():
    result = pictured.grouped().drop_dims("observation")
    (ax,) = result.dfa.plot.ordination().axes
    assert not ax.collections
    _, south = [line.get_xydata() for line in ax.lines if len(line.get_xdata()) > 100]
    z = (south - result["group_mean"].loc["south"].values) / result["group_variance"].loc[
        "south"
    ].values ** 0.5
    squares = (z @ np.linalg.inv(result["group_factor_correlation"].loc["south"].values) * z).sum(axis=1)
    np.testing.assert_allclose(stats.chi2.cdf(squares, 2), 0.8)


def test_colours_from_a_series_go_by_its_index():
    result = pictured.found()
    large = pictured.counts("ab-aba")["y1"] > 2
    (ax,) = result.dfa.plot.ordination(color=large.sample(frac=1, random_state=0)).axes
    scores = stats.zscore(result.dfa.scores()["total_score"].values)
    np.testing.assert_allclose(ax.collections[1].get_offsets(), scores[large])


def test_group_differences_are_near_those_of_the_answers():
    means, _ = pictured.grouped().dfa.plot.group_differences().axes
    by_region = analysed().groupby("region").mean()
    observed = (by_region.loc["south"] - by_region.loc["north"]) / analysed()[list("abcdef")].std(ddof=0)
    # The fitted means of shared indicators need not be the observed ones; those of f all but are.
    np.testing.assert_allclose(means.lines[0].get_xdata(), observed, atol=0.1)
    assert means.lines[0].get_xdata()[-1] == pytest.approx(observed["f"], abs=0.02)
    assert [label.get_text() for label in means.get_yticklabels() if label.get_fontweight() == "bold"] == [
        "f"
    ]


@pytest.mark.parametrize(
    ("case", "call", "message"),
    [
        ("unrelated", lambda plot: plot.loadings(), "no factor"),
        ("unrelated", lambda plot: plot.categories(), "under a factor"),
        ("unrelated", lambda plot: plot.information(), "no factor"),
        ("pair", lambda plot: plot.ordination(), "needs two factors"),
        ("found", lambda plot: plot.information(), "linked factors only"),
        ("found", lambda plot: plot.categories("y3"), "no category curve for y3"),
        ("found", lambda plot: plot.categories(group="north"), "needs a fit with `group`"),
        ("found", lambda plot: plot.group_differences(), "needs a fit with `group`"),
        ("grouped", lambda plot: plot.information(group="west"), "Choose from north"),
        ("grouped", lambda plot: plot.ordination("F"), "names the two axes"),
        ("grouped", lambda plot: plot.ordination(color="regoin"), 'Did you mean "region"'),
        ("grouped", lambda plot: plot.ordination(color=[1, 2]), "has 2 values"),
        ("grouped", lambda plot: plot.ordination(color=range(400), rows=False), "`rows` is False"),
    ],
)
def test_a_plot_that_does_not_apply_says_why(case, call, message):
    with pytest.raises(dfa.DFAError, match=message):
        call(getattr(pictured, case)().dfa.plot)


@pytest.mark.parametrize("rows", [True, False])
def test_a_group_looks_the_same_in_every_plot(rows):
    def looks(figure):
        (legend,) = figure.legends
        return {
            text.get_text(): (handle.get_color(), handle.get_marker())
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        }

    plot = pictured.grouped().dfa.plot
    in_ordination = looks(plot.ordination(rows=rows))
    assert len(set(in_ordination.values())) == 2
    in_differences = looks(plot.group_differences())
    del in_differences["In the data"]
    assert in_ordination == in_differences


def test_the_ellipse_of_uncorrelated_factors_is_clear_of_the_unit_circle():
    result = pictured.grouped().drop_dims("observation").copy(deep=True)
    result["group_factor_correlation"][:] = np.eye(2)
    result["group_mean"][:], result["group_variance"][:] = 0, 1
    (ax,) = result.dfa.plot.ordination().axes
    (unit,) = [patch.radius for patch in ax.patches if isinstance(patch, Circle)]
    ellipse = next(line.get_xydata() for line in ax.lines if len(line.get_xdata()) > 100)
    assert np.abs(np.linalg.norm(ellipse, axis=1) / unit - 1).min() > 0.15


def test_the_table_and_the_heat_map_follow_the_outline():
    result = pictured.nested()
    (ax,) = result.dfa.plot.loadings().axes
    header, *rows = (line.split(",") for line in result.dfa.summary().to_csv("standardized").splitlines())
    names = [row[0] for row in rows]
    assert header[1:3] == words(ax.get_xticklabels()) == ["top", "left"]
    assert set(names[:2]) == {"y4", "y5"}
    assert words(ax.get_yticklabels()) == [*names, "left"]


@pytest.mark.parametrize(
    ("scores", "ranks", "label"),
    [
        ([1, 3, 2], [3, 1, 2], "Score (higher is better)"),
        ([1, 1, 2], [2, 1, 3], "Score (lower is better)"),
        ([2, 2, 2], [1, 2, 3], "Score"),
        ([1, 3, 2], [1, 2, 3], "Score"),
    ],
)
def test_the_better_end_of_a_searchs_scores_is_named_only_if_the_ranks_follow_them(scores, ranks, label):
    result = pictured.found().drop_dims(["n_factors_tried", "alternative"])
    tried = {"n_factors_score": ("n_factors_tried", scores), "n_factors_rank": ("n_factors_tried", ranks)}
    _, ax = result.assign(tried).assign_coords(n_factors_tried=[1, 2, 3]).dfa.plot.n_factors().axes
    assert ax.get_ylabel() == label
