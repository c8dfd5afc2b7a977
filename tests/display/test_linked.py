"""The summary, plots, report and plain values of linked results."""

import json
import re
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pictured
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework.display.forest import Forest

DATA = Path(__file__).parents[2] / "specs" / "questionnaire.csv"
SCALES = {
    "stress": ["tense", "worried", "calm", "restless"],
    "mood": ["cheerful", "hopeful", "gloomy", "content"],
    "support": ["heard", "helped", "lonely", "close"],
}
INDICES = {
    "chi_square": 123.456,
    "df": 51,
    "p_value": 1e-7,
    "rmsea": 0.0487,
    "rmsea_low": 0.038,
    "rmsea_high": 0.06,
    "cfi": 0.97,
    "tli": np.nan,
    "srmr": 0.04,
}


def fit(factors, **fields):
    return dfa.fit(DATA, {"loadings": "linked", "scale": (1, 5), "factors": factors}, **fields)


@cache
def correlated():
    return fit(SCALES)


@cache
def crossed():
    """With a cross-loading, a fixed loading, and columns in no factor."""
    factors = {"stress": [*SCALES["stress"], "gloomy"], "mood": SCALES["mood"]}
    return fit(factors, fixed={"tense": {"loading": 2}})


@cache
def higher():
    return fit(SCALES | {"all": list(SCALES)})


@cache
def bifactor():
    general = [*SCALES["stress"], "cheerful", "hopeful"]
    factors = {"general": general, "stress": SCALES["stress"][:3]}
    return fit(factors, columns=general, loadings={"name": "linked", "correlated": False})


@cache
def counts():
    return dfa.fit(pictured.counts("aaa-"), loadings="linked", family="poisson", factors={"F": ["y[123]"]})


each_case = pytest.mark.parametrize("case", [correlated, crossed, higher, bifactor, counts])


def with_indices(result, **changed):
    values = INDICES | changed
    return result.assign(fit_index=xr.DataArray(list(values.values()), {"index": list(values)}))


def edges(result):
    """Yield each indicator and factor, with the standardized loading and its error."""
    for j, k in np.argwhere(result["indicator_edge"].values):
        cell = result.isel(indicator=j, factor=k)
        names = cell["indicator"].item(), cell["factor"].item()
        yield *names, cell["standardized_loading"].item(), cell["standardized_loading_std_error"].item()


def section(text, heading):
    return text.partition(heading)[2].partition("\n\n")[0]


@each_case
def test_each_standardized_loading_stands_in_its_row_and_under_its_factor(case):
    text = case().dfa.summary()
    assert max(map(len, text.splitlines())) <= 80
    titles, *rows = section(text, "Standardized loadings (standard errors)\n").splitlines()
    for name, factor, value, error in edges(case()):
        row = next(row for row in rows if row.startswith(f"{name} "))
        end = titles.index(factor) + len(factor)
        assert row[:end].endswith(f" {value:.2f}")
        assert row[end:].startswith(" (-)" if np.isnan(error) else f" ({error:.3f})")


def test_the_summary_has_correlations_reliabilities_and_thresholds():
    result = correlated()
    text, pair = result.dfa.summary(details=True), result.sel(factor="stress", other_factor="mood")
    assert pair["factor_correlation"] < 0
    assert f"{pair['factor_correlation']:.2f} ({pair['factor_correlation_std_error']:.3f})" in text
    figures = [f"{pair[f'factor_{name}']:.2f}" for name in ("omega", "alpha", "ave", "reliability")]
    assert section(text, "Reliability\n").splitlines()[1].split() == ["stress", *figures]
    titles, first, *_ = section(text, "Raw estimates (standard errors)\n").splitlines()
    assert titles.split() == ["loading", "t1", "t2", "t3", "t4"]
    assert first.endswith(f"{result['unique_estimate'].loc['tense', 'threshold4']:.2f}")
    assert "truncation" not in text


def test_cross_loadings_factors_under_factors_and_columns_alone_are_shown():
    text, slopes = crossed().dfa.summary(details=True), crossed()["loading"].loc["gloomy"].values
    assert re.search(rf"gloomy +stress +{slopes[0]:.4f} .*\n +mood +{slopes[1]:.4f} ", text)
    assert re.search("tense +stress +2.0000 fixed", text)
    assert "heard" in section(text, "Raw estimates (standard errors): in no factor")
    loading = higher()["factor_loading"].loc["mood", "all"].item()
    assert re.search(rf"mood +{loading:.2f} \(", section(higher().dfa.summary(), "of factors on factors"))
    assert "holds the factors uncorrelated" in bifactor().dfa.summary()


def test_many_factors_are_listed_in_turn_and_their_correlations_go_by_number(monkeypatch):
    monkeypatch.setattr("dfa_framework.display.summary.standardized._MOST_COLUMNS", 2)
    monkeypatch.setattr("dfa_framework.display.plots.structure._MOST_ARCS", 2)
    text = correlated().dfa.summary(details=True)
    for name, _, value, error in edges(correlated()):
        assert re.search(rf"{name} +{value:.2f} \({error:.3f}\)", text)
    assert re.search(r"\n2 mood +-0\.\d\d \(0\.\d+\) +1\.00\n", text)
    assert "too many to draw" in correlated().dfa.plot.structure().axes[0].texts[0].get_text()


@pytest.mark.parametrize("case", [correlated, pictured.found])
def test_fit_indices_reach_every_output_of_either_kind(case, read):
    result = with_indices(case())
    lines = (
        "chi-square 123.46, df 51, p < 0.001",
        "RMSEA 0.049 (90% CI 0.038 to 0.060), CFI 0.970, SRMR 0.040",
    )
    page = read(result)
    for text in (result.dfa.summary(), page.sections["finding"], page.sections["methods"]):
        assert all(line in text for line in lines)
    assert result.dfa.to_dict()["fit_indices"] == INDICES | {"tli": None}
    assert result.dfa.to_frame().query("parameter == 'cfi'")["estimate"].item() == 0.97
    assert (
        with_indices(case(), **dict.fromkeys(INDICES, np.nan)).dfa.summary()
        == case().drop_dims("observation").dfa.summary()
    )


def test_a_numerical_error_is_shown_only_where_there_is_one():
    assert "(error 0.25)" in correlated().assign(log_likelihood_error=0.25).dfa.summary()
    assert "(error" not in correlated().assign(log_likelihood_error=0.0).dfa.summary()
    kinds = [{"loadings": "linked"}, {"loadings": "unit"}]
    table = dfa.compare(pictured.counts("aaa"), kinds, family="poisson", factors={"F": ["y*"]})
    table["log_likelihood_error"][:] = [0.25, 0]
    assert "AIC has a numerical standard error of up to 0.50." in table.dfa.summary()


def test_a_gain_that_was_not_computed_is_no_verdict(read):
    result = correlated().copy(deep=True)
    for unknown, answer in ((1, "stress was not computed. Every other"), (3, "support was not computed.")):
        result["factor_gain"][:unknown] = np.nan
        finding = read(result).sections["finding"]
        assert answer in finding
        assert not re.search(r"\bnan\b|Do not rely|not supported", finding)
    assert "A blank gain was not computed" in result.dfa.summary()


@each_case
def test_the_report_says_nothing_of_additive_factors(case, read):
    page = read(case())
    text = " ".join(page.sections.values())
    assert not re.search(
        "adds to|share of (its|the) parent|unique part|own part|truncation|totals,|Larsson", text
    )
    assert "by maximum marginal likelihood" in page.sections["methods"]
    assert "Standardized loadings" in page.sections["finding"]


def test_a_modifier_that_has_an_effect_is_reported(read):
    rows, modifiers = pictured.counts("aaa").clip(upper=4), [{"name": "censoring", "upper": 4}]
    result = dfa.fit(rows, loadings="linked", family="poisson", modifiers=modifiers, factors={"F": ["y*"]})
    assert (
        "The answers, in analysed units, were observed with censoring at 4."
        in read(result).sections["methods"]
    )


@each_case
def test_the_diagram_has_each_name_and_figure_once_and_no_text_on_another(case):
    result = case()
    figure, forest = result.dfa.plot.structure(), Forest(result)
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    words = [text.get_text().replace("\N{MINUS SIGN}", "-") for text in texts]
    assert all(words.count(name) == 1 for name in forest.parents)
    correlations = [
        result["factor_correlation"].values[a.position, b.position] for a, b in combinations(forest.roots, 2)
    ]
    values = [
        *(value for _, _, value, _ in edges(result)),
        *result["factor_loading"].values[result["factor_edge"].values > 0],
        *(value for value in correlations if abs(value) > 1e-9),
    ]
    drawn = [word for word in words if re.fullmatch(r"-?\d\.\d\d", word)]
    assert sorted(drawn) == sorted(f"{value:z.2f}" for value in values)
    assert not any(a.overlaps(b) for a, b in combinations([text.get_window_extent() for text in texts], 2))


def test_other_plots_show_an_indicator_of_two_factors_once():
    plot, names = crossed().dfa.plot, [name for scale in SCALES.values() for name in scale]
    assert [ax.get_title(loc="left") for ax in plot.margins().axes] == names
    assert [frame.get_height() for frame in plot.correlations("residual").axes[0].patches] == [4, 4]
    panels = [ax.get_title(loc="left") for ax in correlated().dfa.plot.estimates().axes]
    assert panels == ["loading", "threshold1", "threshold2", "threshold3", "threshold4"]
    assert len(correlated().dfa.plot.estimates("correlation*").axes) == 2


def test_a_bootstrap_shows_thresholds_and_lists_the_correlations():
    with pytest.warns(dfa.DFAWarning, match="need at least"):
        text = dfa.bootstrap(correlated(), 2, search=False).dfa.summary()
    assert "threshold4" in text
    assert "p1" not in text
    assert re.search(r"stress +correlation\[mood\] +-0\.\d+ to -0\.\d+", text)


def test_plain_values_carry_the_figures():
    result = crossed()
    plain = json.loads(json.dumps(result.dfa.to_dict(), allow_nan=False))
    frame = result.dfa.to_frame().set_index(["name", "parameter"]).sort_index()
    assert frame.index.is_unique
    for name, factor, value, error in edges(result):
        assert plain["standardized_loadings"][name][factor] == value
        assert plain["standardized_loading_std_errors"][name][factor] == (None if np.isnan(error) else error)
        assert plain["loadings"][name][factor] == result["loading"].loc[name, factor]
        assert frame.loc[(name, f"standardized_loading[{factor}]"), "estimate"] == value
    assert plain["factor_correlations"]["mood"] == {"stress": result["factor_correlation"].values[1, 0]}
    assert (
        frame.loc[("mood", "omega"), "estimate"] == plain["factor_omega"]["mood"] == result["factor_omega"][1]
    )
    assert plain["log_likelihood_error"] == result["log_likelihood_error"]
    assert set(higher().dfa.to_dict()["factor_loadings"]) == set(SCALES)


def test_the_methods_name_the_link_of_each_indicator_under_a_factor(read):
    assert "each indicator, through the log link. " in read(counts()).sections["methods"]
    data = pictured.counts("aaa").assign(y3=lambda frame: frame["y3"].clip(upper=2))
    third = {"scale": {"y3": (0, 2)}, "indicators": {"y3": {"family": "ordinal"}}}
    mixed = dfa.fit(data, loadings="linked", family="poisson", factors={"F": ["y*"]}, **third)
    assert "the log link, but the cumulative logit link for y3. " in read(mixed).sections["methods"]
