import copy
import io
import pickle
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pictured
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

import dfa_framework as dfa
from dfa_framework.display.formatting import number
from dfa_framework.display.summary.blocks import Numbers, Table, Words
from dfa_framework.display.summary.text import Page

NESTED = {"A": ["a", "b"], "B": ["c", "d"], "G": ["A", "B"]}


@pytest.fixture(scope="module")
def counts():
    design = {"family": "poisson", "columns": list("abcde"), "factors": NESTED, "fixed": {"*": {"mu": 1.0}}}
    return dfa.simulate(design, n=300, seed=1)


@pytest.fixture(scope="module")
def found(counts):
    return dfa.fit(counts[["a", "b", "e"]], family="poisson")


def on_terminal(summary, width=80):
    console = Console(file=io.StringIO(), width=width, color_system=None, force_terminal=True)
    console.print(summary)
    return console.file.getvalue()


def section(summary, title):
    """Return the lines under a heading, with single spaces."""
    body = summary[summary.index(title) :].split("\n\n")[0]
    return [" ".join(line.split()) for line in body.splitlines()[1:]]


class Markup(HTMLParser):
    def __init__(self, summary):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(summary._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_the_papers_first_example(shared):
    text = dfa.fit(shared / "data/paper/zinb100.csv", family="poisson", search="forward").dfa.summary(
        details=True
    )
    for printed_in_paper in ("(1, 3, 4, 2)", "31.50432", "0.4286", "1.6014", "Var2, Var3, Var4"):
        assert printed_in_paper in text
    assert "poor_margins" in text


def test_it_is_text_that_shows_unquoted(found):
    text = found.dfa.summary()
    assert isinstance(text, str)
    assert repr(text) == str(text)
    assert text.isascii()
    for twin in (pickle.loads(pickle.dumps(text)), copy.deepcopy(text)):
        assert (twin, twin._repr_html_()) == (text, text._repr_html_())


def test_estimates_errors_and_gains(found, counts):
    text, mean = found.dfa.summary(details=True), counts["e"].mean()
    assert f"e {mean:.4f} ({np.sqrt(mean / 300):.3f})" in section(text, "Estimates")
    gain = float(dfa.fit(counts[["a", "b", "e"]], family="poisson", factors={})["aic"] - found["aic"])
    assert section(text, "Factors")[1:3] == [f"F1 {gain:.1f} a, b", "In no factor: e"]
    assert "conditional on the structure" in text


def test_a_weak_factor_is_marked(found):
    text = found.assign(factor_weak=("factor", [True])).dfa.summary()
    assert text.startswith("1 factor (1 weak)")
    assert "weak a, b" in section(text, "Factors")[1]
    assert "weak" not in found.dfa.summary()


def test_edges_fixed_values_and_derived_parameters():
    data = {"low": [0, 1] * 50, "held": [0, 1, 2, 7] * 25}
    result = dfa.fit(data, family="negative_binomial", factors={}, fixed={"held": {"mu": 2, "alpha": 0.5}})
    text = result.dfa.summary(details=True)
    assert section(text, "Estimates")[:3] == [
        "mu alpha (family) r p",
        "low 0.5000 (0.071) 0.0000 edge inf 1.0000",
        "held 2.0000 fixed 0.5000 fixed 2.0000 0.5000",
    ]
    assert text.startswith("No factor among 2 indicators")
    assert "conditional" not in text


def test_nested_factors_are_drawn_with_correlations_and_shares(counts):
    text = dfa.fit(counts, family="poisson", factors=NESTED, fixed={"*": {"mu": 1}}).dfa.summary(details=True)
    drawn = [line[:7].rstrip() for line in text[text.index("Estimates") :].splitlines()[2:10]]
    assert drawn == ["G", "|- A", "|  |- a", "|  `- b", "`- B", "   |- c", "   `- d", "e"]
    # With every variance 1, totals A and B have variance 2 and covariance 1.
    assert section(text, "Correlations between factors\n")[:3] == ["G A", "A 0.71", "B 0.71 0.50"]
    assert section(text, "Share of each")[1] == "a 33% 33% 33%"


def test_the_loading_table(counts):
    fixed = {"F": {"mu": 2}} | {name: {"mu": 1, "loading": 0.5} for name in "abc"}
    result = dfa.fit(
        counts[list("abc")], family="poisson", loadings="thinning", factors={"F": list("abc")}, fixed=fixed
    )
    # Cov(a, F) = 1 and both variances are 2.
    text = result.dfa.summary(details=True)
    assert section(text, "Standardized loadings")[:2] == ["F shared", "a 0.50 25%"]
    assert section(text, "Estimates")[:3] == [
        "loading mu",
        "F 2.0000 fixed",
        "|- a 0.5000 fixed 1.0000 fixed",
    ]


def test_checks_show_verdict_value_and_threshold(found):
    checked = found.assign(
        check_passed=("check", [True, False, False]),
        check_value=("check", [1, 0.100004, np.nan]),
        check_threshold=("check", [1, 0.1, np.nan]),
        check_message=("check", ["Fine.", "Too large.", "Unknown."]),
    ).assign_coords(check=["one", "two", "three"])
    text = checked.dfa.summary()
    assert "1 of 3 passed; FAILED: two, three" in text
    assert section(text, "\nChecks\n")[1:] == [
        "passed one: value 1, threshold 1",
        "Fine.",
        "FAILED two: value 0.100004, threshold 0.1",
        "Too large.",
        "FAILED three",
        "Unknown.",
    ]


def test_auto_shows_the_comparison_and_what_it_assumed(counts):
    data = counts[["a", "b"]].clip(upper=3)
    result = dfa.fit(data, loadings="unit")
    text = result.dfa.summary()
    assert "No scale is declared" in text
    scores = [float(score) for score in re.findall(r"(\d+\.\d\d) +\d+\.\d\d +\d+\.\d{5}", text)]
    assert scores == sorted(result["model_aic"].values.round(2))
    ranked = dfa.compare(data, [{"family": "poisson", "factors": {}}, {"family": "poisson"}]).dfa.summary()
    assert [line.split()[1] for line in section(ranked, "2 models")[1:3]] == ["[2]", "[1]"]


def test_bootstrap_and_intervals(found):
    boot = dfa.bootstrap(found, replicates=4)
    boot["co_membership"][0, 2] = 0.5
    text = boot.dfa.summary()
    assert "4 replicates, 0 failed" in text
    assert "F1 100.0% a, b" in section(text, "Bootstrap")
    assert section(text, "Pairs in doubt")[1] == "a, e 50.0%"
    for dataset in (boot, found.dfa.intervals()):
        low, high = (dataset[f"factor_{end}"].item() for end in ("lower", "upper"))
        assert f"F1 {low:.3f} to {high:.3f}" in section(dataset.dfa.summary(), "intervals, 95%")


def test_a_result_saved_without_data_reads_the_same(found, tmp_path):
    dfa.save(found, tmp_path / "fit.nc", data=False)
    assert dfa.load(tmp_path / "fit.nc").dfa.summary() == found.dfa.summary()


def test_what_is_not_a_whole_result_is_refused(found):
    for part in (found.isel(factor=0), found.isel(indicator=[2]), found.drop_vars("aic"), found[["aic"]]):
        with pytest.raises(dfa.DFAError, match="summary"):
            part.dfa.summary()


def test_the_users_words_stay_text(counts):
    names = ["[bold]a[/bold]", "<script>alert(1)</script>", ":smile:"]
    result = dfa.fit(counts[["a", "b", "e"]].set_axis(names, axis=1), family="poisson")
    text = result.assign_coords(label=("indicator", ["How \x1b[31moften?", "", ""])).dfa.summary()
    for shown in (text, on_terminal(text), Markup(text).text):
        assert all(name in shown for name in names)
        assert r"How \x1b[31moften?" in shown
        assert "\x1b" not in shown
    assert "script" not in Markup(text).tags


@pytest.mark.parametrize("width", [50, 80])
def test_many_parameters_and_long_names_fit_with_every_number_whole(width):
    names = [
        "How often, in the last week, did you feel that things were going your way? " * 2,
        "满意度" * 20,
        "q",
    ]
    frame = pd.DataFrame(
        np.random.default_rng(0).integers(0, 11, (400, 3)), columns=[n.strip() for n in names]
    )
    result = dfa.fit(frame, family="ordinal", scale=(0, 10), loadings="unit", factors={"F": list(frame)[:2]})
    text = on_terminal(result.dfa.summary(details=True), width)
    assert max(map(cell_len, text.splitlines())) <= width
    for row in result.dfa.to_frame().query("estimate > 0.001 and std_error > 0.001").itertuples():
        assert f"{row.estimate:.4f} ({row.std_error:.3f})" in text


def test_135_indicators_are_all_shown():
    factors = {f"F{k}": [f"item{5 * k + j}" for j in range(5)] for k in range(27)}
    design = {"family": "poisson", "factors": factors, "fixed": {"*": {"mu": 1}}}
    result = dfa.fit(dfa.simulate(design, n=30), design)
    short, text = result.dfa.summary(), result.dfa.summary(details=True)
    assert max(map(len, f"{short}\n{text}".splitlines())) <= 80
    assert len(re.findall(r"item\d+ +0\.71\n", short)) == 135
    assert len(re.findall(r"item\d+ +0\.71 +50%\n", text)) == 135
    assert len(re.findall(r"- item\d+ +1\.0000 fixed", text)) == 135


@given(
    st.lists(st.text(min_size=1, max_size=60), min_size=1, max_size=3),
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=14),
    st.integers(40, 120),
)
def test_any_table_keeps_to_its_width_and_cuts_no_number(names, values, width):
    columns = [Numbers(f"c{k}", [number(value)] * len(names)) for k, value in enumerate(values)]
    text = Page([Table(Words("", names), columns)]).plain(width)
    assert max(map(cell_len, text.split("\n"))) <= width
    assert all(text.split().count(number(value)) >= len(names) for value in values)


def test_each_model_has_its_own_table(counts):
    own = {"e": {"family": "negative_binomial"}}
    text = dfa.fit(counts[["a", "b", "e"]], family="poisson", indicators=own).dfa.summary(details=True)
    assert section(text, "unique part: poisson")[0] == "mu"
    assert section(text, "unique part: negative_binomial")[0] == "mu alpha (family) r p"


def test_the_loading_is_explained_only_where_it_has_a_column():
    assert "loading: the share" in pictured.nested().dfa.summary(details=True)
    without = pictured.nested().drop_sel(parameter="loading").dfa.summary(details=True)
    assert "shared: the share of its variance" in " ".join(without.split())
    assert "loading: the share" not in without


def test_a_comparison_says_how_the_models_of_one_description_differ():
    model = {"family": "poisson", "factors": {"F": ["y1", "y2"]}}
    tied = model | {"equal": [{"parameter": "mu", "among": ["y1", "y2"]}]}
    table = dfa.compare(pictured.counts("aa"), [model, tied, model | {"family": "negative_binomial"}])
    assert "[1] and [2] differ in `equal`." in table.dfa.summary().splitlines()
    assert "differ" not in table.drop_vars("spec").dfa.summary()


def test_a_selection_of_factors_has_a_frame_of_loadings():
    selection = pictured.nested().sel(factor=["left"])
    assert selection.dfa.to_frame("loadings").index[:3].sort_values().tolist() == ["y1", "y2", "y3"]
