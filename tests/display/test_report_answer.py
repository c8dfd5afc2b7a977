"""The report leads with the summary's answer, holds the plots that apply, and words the methods of its own fit."""

import json
import re
from functools import cache
from pathlib import Path

import dfa_plugins
import pictured
import pytest

import dfa_framework as dfa
from dfa_framework.analysis.fit_indices import with_fit_indices
from dfa_framework.display.forest import Forest
from dfa_framework.display.plots.ordination import ordination
from dfa_framework.display.report import figures
from dfa_framework.display.report.methods import methods

STORED = Path(__file__).parents[1] / "stored"
ALWAYS = {"n_factors", "correlations", "margins", "estimates"}
WITH_FACTORS = ALWAYS | {"loadings", "structure", "categories"}


@cache
def stored(name):
    return dfa.load(STORED / name / "result.nc")


@cache
def rotated():
    return dfa.run(STORED / "rotation" / "spec.yaml")


def paragraph(result):
    return methods(result, Forest(result))


def squeezed(text):
    """A table's cells are not parted by spaces in the page's text."""
    return re.sub(r"[\s`]", "", text)


@pytest.fixture
def only_ordination(monkeypatch):
    """Draw the ordination alone, with one blank picture in place of each other plot."""
    draw, blank = figures._image, figures.Image("data:image/svg+xml;base64,PHN2Zy8+", 1, 1)

    def image(plot, *arguments):
        return draw(plot, *arguments) if getattr(plot, "func", None) is ordination else blank

    monkeypatch.setattr(figures, "_image", image)


@pytest.mark.parametrize("case", [pictured.found, rotated, lambda: stored("linked")])
def test_the_finding_has_the_summarys_sections_in_its_order(case, read):
    finding, places = squeezed(read(case()).sections["finding"]), []
    sections = case().dfa.summary().split("\n\n")
    # Additive factors of counts that do not correlate have no table of their own.
    of_factors = [] if case is pictured.found else [("Correlations", "Reliability")]
    for start in ("Factors", "Standardized loadings", *of_factors, "What to do next"):
        section = next(section for section in sections if section.startswith(start))
        lines = [line for line in section.splitlines() if not line.startswith("- `--details`")]
        for line in lines:
            assert squeezed(line.removeprefix("- ")) in finding or lines == ["What to do next"]
        places.append(finding.find(squeezed(lines[1].removeprefix("- "))) if lines[1:] else len(finding))
    assert places == sorted(places)


def test_the_report_names_the_misses_that_the_summary_does(read):
    wrong = dfa.fit(pictured.counts("aaa") * 2, family="poisson", factors={})
    misses = wrong.dfa.summary().partition("\nMisses")[2].partition("\nWarnings")[0]
    assert "correlations" in misses
    assert "margins" in misses
    assert squeezed(misses) in squeezed(read(wrong).sections["finding"])
    assert not re.search("[Mm]isses|misplace|off by", read(pictured.found()).sections["finding"])


def test_a_factor_that_reverse_has_turned_round_is_said_to_be(read):
    turned = 4 - pictured.counts("aaa").clip(upper=4)
    turned["y3"] = 4 - turned["y3"]
    result = dfa.fit(turned, family="poisson", scale=(0, 4), reverse=["y1", "y2"], factors={"F": ["y*"]})
    page = read(result)
    assert "a high score means low answers to most indicators of F" in page.sections["finding"]
    assert "`" not in page.source
    assert "goes with high values" not in page.sections["finding"]
    assert "goes with high values" in read(pictured.found()).sections["finding"]


def test_the_finding_of_groups_says_whose_loadings_it_shows(read):
    assert "reliabilities below are those for wave = " in read(stored("design")).sections["finding"]


def test_a_rotation_has_every_loading_and_no_least_supported_factor(read):
    page = read(rotated())
    assert "set <code>n_factors</code>" in page.source
    assert "With one factor fewer the score would be" in page.sections["finding"]
    for loading in rotated()["standardized_loading"].values.ravel():
        assert f"{loading:z.2f}(" in page.sections["tables"]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (pictured.unrelated, ALWAYS),
        (pictured.found, WITH_FACTORS | {"search"}),
        (rotated, WITH_FACTORS | {"information", "ordination", "levels"}),
        (
            lambda: stored("design"),
            WITH_FACTORS | {"information", "effects", "means", "differences", "latent"},
        ),
        (lambda: stored("v1"), WITH_FACTORS),
    ],
)
def test_each_plot_is_there_where_it_applies(case, expected, read, only_ordination):
    assert read(case(), pictures=True).figures.keys() == expected


def test_the_ordination_rests_on_no_row(read, only_ordination):
    page = read(rotated(), pictures=True)
    assert "tense" in page.figures["ordination"]
    assert page.source == read(with_fit_indices(rotated()).drop_dims("observation"), pictures=True).source


def test_without_its_plugins_a_result_lacks_the_curves_alone(read, only_ordination, tmp_path):
    class Mine(dfa_plugins.Poisson):
        name = "mine"

    dfa.save(dfa.fit(pictured.counts("aaa"), family=Mine, factors={"F": ["y*"]}), tmp_path / "fit.nc")
    page = read(dfa.load(tmp_path / "fit.nc"), pictures=True)
    assert page.figures.keys() == WITH_FACTORS - {"categories"}
    assert "Category curves This plot is left out: it needs the plugins" in page.sections["plots"]


def test_the_methods_give_the_link_and_the_starts_of_this_kind():
    linked, additive = paragraph(rotated()), paragraph(pictured.found())
    for phrase in ("graded response model", "rotated by geomin", "were oblique", "importance sampling"):
        assert phrase in linked
        assert phrase not in additive
    assert "log scale" not in linked
    assert "several starting values" in additive
    assert "several starting values" not in linked
    counts = paragraph(stored("design"))
    assert "through the log link" in counts
    assert "free to correlate" not in counts


def test_the_methods_give_the_rule_for_the_number_only_where_it_was_used():
    spec = rotated().dfa.spec
    given = rotated().assign_attrs(spec=json.dumps(spec | {"n_factors": 2}))
    passed_on = given.assign(model_spec=("model", [json.dumps(spec), given.attrs["spec"]]))
    for chosen in map(paragraph, (rotated(), passed_on)):
        assert re.search(r"parallel analysis[^.]*\. It found 2 factors\.", chosen)
        assert "was set to" not in chosen
    assert "The number of factors was set to 2." in paragraph(given)
    assert "parallel analysis" not in paragraph(given)


def test_the_starting_values_may_have_been_tried_on_some_rows_only():
    assert "tried on some or all of the rows" in paragraph(pictured.nested())
