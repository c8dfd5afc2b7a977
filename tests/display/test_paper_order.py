"""The summary as a paper reports it: its order, its loadings, the factors' direction, and its exports."""

import csv
import io
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework.cli import main

DATA = Path(__file__).parents[2] / "specs" / "questionnaire.csv"
SCALES = {
    "stress": ["tense", "worried", "calm", "restless"],
    "mood": ["cheerful", "hopeful", "gloomy", "content"],
}
COLUMNS = [*SCALES["stress"], *SCALES["mood"]]
HEADINGS = ["\nFit ", "\nFactors\n", "\nStandardized loadings", "omega", "\nWhat to do next\n"]


def fit(**fields):
    return dfa.fit(DATA, {"scale": (1, 5), "factors": SCALES, "columns": COLUMNS}, **fields)


@cache
def linked():
    return fit(loadings="linked")


@cache
def thinned():
    return fit(loadings="thinning", family="binomial", reverse=["calm", "gloomy"])


def rows_under(text, heading):
    return [line.split() for line in text.partition(heading)[2].partition("\n\n")[0].splitlines()[2:]]


@pytest.mark.parametrize("case", [linked, thinned])
def test_the_findings_come_in_a_papers_order_and_raw_estimates_only_with_details(case):
    text, estimate = case().dfa.summary(), f"{case()['loading'].loc['tense', 'stress'].item():.4f}"
    places = [text.index(heading) for heading in HEADINGS]
    assert places == sorted(places)
    assert estimate not in text
    assert estimate in case().dfa.summary(details=True)


@pytest.mark.parametrize("case", [linked, thinned])
def test_loadings_are_sorted_by_factor_and_then_by_size(case):
    loadings = case()["standardized_loading"].to_pandas()
    expected = [
        name
        for factor, members in SCALES.items()
        for name in loadings.loc[members, factor]
        .abs()
        .round(2)
        .sort_values(ascending=False, kind="stable")
        .index
    ]
    assert [row[0] for row in rows_under(case().dfa.summary(), "Standardized loadings")[:8]] == expected
    assert case().dfa.to_frame("loadings").index.tolist() == expected


def test_a_rotations_small_loadings_are_blank():
    result = dfa.fit(DATA, scale=(1, 5), columns=COLUMNS, loadings="linked", search="rotation", n_factors=2)
    rows = rows_under(result.dfa.summary(), "Standardized loadings")[:8]
    assert [len([cell for cell in row[1:] if "(" not in cell]) for row in rows] == [1] * 8
    assert result.dfa.to_frame("loadings").ne(0).all(axis=None)


def test_an_additive_loading_is_a_correlation_and_reversed_items_are_marked():
    result = thinned()
    at = {"indicator": "calm", "factor": "stress"}
    correlation, kept = result["correlation_with_factor"].sel(at).item(), result["loading"].sel(at).item()
    assert abs(correlation - kept) > 0.02
    assert re.search(rf"calm \(reversed\) +{correlation:.2f} ", result.dfa.summary())


@pytest.mark.parametrize("case", [linked, thinned])
def test_a_factors_direction_is_that_of_its_scores_in_the_data(case):
    result, data = case(), pd.read_csv(DATA)
    scores = result.dfa.scores()["score"].to_pandas()
    for factor, poles in result.dfa.to_dict()["factor_directions"].items():
        rising = [name for name in SCALES[factor] if data[name].corr(scores[factor]) > 0]
        assert poles == {"high": rising, "low": [name for name in SCALES[factor] if name not in rising]}
        assert re.search(rf"{factor} .* {', '.join(rising)} +{poles['low'][0]}\n", result.dfa.summary())


def test_a_factor_that_reverse_turned_into_its_opposite_is_named():
    result = fit(loadings="thinning", family="binomial", reverse=["calm", "cheerful", "hopeful", "content"])
    assert "most indicators of mood: the opposite" in " ".join(result.dfa.summary().split())
    assert "opposite" not in thinned().dfa.summary()


def test_a_negative_binomials_alpha_is_not_taken_for_cronbachs():
    counts = dfa.simulate(
        {
            "family": "negative_binomial",
            "factors": {"F": list("abc")},
            "fixed": {"*": {"mu": 2, "alpha": 0.5}},
        },
        n=200,
    )
    result = dfa.fit(counts, family="negative_binomial", factors={"F": list("abc")})
    assert "alpha" not in result.dfa.summary()
    assert "alpha (family): a parameter of the distribution" in result.dfa.summary(details=True)


@pytest.mark.parametrize("case", [linked, thinned])
def test_every_figure_of_the_summary_is_in_the_json_and_the_frames(case):
    result = case()
    tables = result.dfa.summary().partition("\nFactors\n")[2].partition("\nNotes\n")[0]
    shown = set(re.findall(r"-?\d+\.\d+", tables))
    assert len(shown) > 10
    frames = [
        result.dfa.to_frame(name) for name in ("factors", "loadings", "loading_std_errors", "correlations")
    ]
    for whole in (json.dumps(result.dfa.to_dict()), " ".join(frame.to_csv() for frame in frames)):
        values = np.array(re.findall(r"-?\d+\.\d+(?:e-?\d+)?", whole), dtype=float)
        assert shown <= {f"{value:.{digits}f}" for value in values for digits in (1, 2, 3)}


def test_the_summary_tells_of_the_margins_that_the_json_does():
    result = fit(family="poisson")
    missed = result.dfa.to_dict()["misfit"]["missed_margins"]
    assert f"the margins of {missed[0]}, {missed[1]}" in result.dfa.summary()
    assert set(result.dfa.to_frame("indicators").query("margin_missed").index) == set(missed)


def test_an_unknown_table_or_heading_is_refused_with_the_known_ones():
    with pytest.raises(dfa.DFAError, match=r'no table "loading".*loadings'):
        linked().dfa.to_frame("loading")
    with pytest.raises(dfa.DFAError, match=r"Its headings are: .*Standardized loadings"):
        linked().dfa.summary().to_csv("thresholds")


def test_a_selection_of_factors_has_no_summary():
    with pytest.raises(dfa.DFAError, match="not a selection"):
        linked().sel(factor=["mood"]).dfa.summary()


def test_the_exports_hold_the_loadings_under_names_that_stay_text():
    name = "=50%_of|x&y"
    result = linked().assign_coords(indicator=[name if own == "calm" else own for own in COLUMNS])
    summary, size = result.dfa.summary(), -linked()["standardized_loading"].loc["calm", "stress"].item()
    header, *rows = csv.reader(io.StringIO(summary.to_csv("standardized")))
    assert {row[0]: row[header.index("stress")] for row in rows}[f"'{name}"] == f"{-size:.2f}"
    assert rf"| =50%\_of\|x\&y | {-size:.2f} (" in summary.to_markdown("standardized")
    latex = summary.to_latex("standardized")
    assert rf"=50\%\_of\textbar{{}}x\&y & $-${size:.2f} (" in latex
    assert {len(re.findall(r"(?<!\\)&", line)) for line in latex.splitlines() if line.endswith(r"\\")} == {2}


@pytest.mark.parametrize(
    ("suffix", "method"), [(".md", "to_markdown"), (".tex", "to_latex"), (".csv", "to_csv")]
)
def test_the_command_writes_the_tables_by_the_files_ending(tmp_path, suffix, method):
    dfa.save(linked(), tmp_path / "fit.nc")
    path = tmp_path / f"tables{suffix}"
    assert main(["show", str(tmp_path / "fit.nc"), "--tables", str(path)]) == 0
    assert path.read_text(encoding="utf-8") == getattr(linked().dfa.summary(), method)()


def test_two_streams_tell_each_notice_once(capsys):
    arguments = ["fit", str(DATA), "--columns", ",".join(COLUMNS), "--scale", "1", "5", "--family", "poisson"]
    assert main([*arguments, "--json"]) == 0
    values = json.loads(capsys.readouterr().out)
    assert main(arguments) == 0
    printed = " ".join(" ".join(capsys.readouterr()).split())
    assert values["warnings"]
    for notice in values["warnings"] + values["notes"]:
        assert printed.count(notice["message"]) == 1


def test_the_big_five_take_80_lines_at_most(shared, capsys):
    assert main(["explore", str(shared / "data/questionnaires/bfi.csv"), "--quiet"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "5 factors among 25 indicators"
    assert len(lines) <= 80


@pytest.mark.parametrize("method", ["to_latex", "to_csv"])
def test_a_section_with_no_table_is_refused_with_those_that_have_one(method):
    with pytest.raises(dfa.DFAError, match=r"headings with tables are: .*Standardized loadings") as refusal:
        getattr(linked().dfa.summary(), method)("What to do")
    assert "What to do next" not in str(refusal.value)
