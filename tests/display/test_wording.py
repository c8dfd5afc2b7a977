"""Plugins word themselves, results keep the words, and display knows no plugin."""

import html
import re
from pathlib import Path

import dfa_plugins
import pytest
import xarray as xr
from pictured import counts

import dfa_framework as dfa
from dfa_framework import display
from dfa_framework.contracts.registry import load_registry
from dfa_framework.display.report import page
from dfa_framework.testing import BrokenRule, check_search

V1 = Path(__file__).parents[1] / "stored" / "v1"
PAIR = {"F": ["y1", "y2"]}
EBIC = (
    "a modified BIC (gamma = 0.25), labelled EBIC, which adds 2 gamma log(m) for each factor, where m is the number "
    "of pairs of indicators"
)


@pytest.fixture
def methods(tmp_path, monkeypatch):
    """Return the methods paragraph and the references of a result's report, which is drawn without plots."""
    monkeypatch.setattr(page, "figures", lambda _: {})

    def read(result):
        source = result.dfa.report(tmp_path / "report.html").read_text(encoding="utf-8")
        paragraph = re.search("<h2>Methods</h2>\n<p>(.*)</p>", source)[1]
        references = re.findall("<li>(.*?)</li>", re.search('<ul class="references">.*', source)[0])
        return html.unescape(paragraph), list(map(html.unescape, references))

    return read


def worded(base, own_name, *args, **fields):
    class Worded(base):
        name = own_name

        def __dfa_wording__(self):
            return dfa.Wording(*args, **fields)

    return Worded


def test_a_plugins_own_words_are_reported_after_loading_without_it(methods, tmp_path):
    model = {"method": "echo analysis", "model": "Each column is an echo.", "rule": "Echoes fade."}
    result = dfa.fit(
        counts("aa-").clip(upper=5),
        family=worded(dfa_plugins.Poisson, "rare", "<rare> events (Zed, 1901)", references=("Zed (1901).",)),
        modifiers=[
            worded(dfa_plugins.ZeroInflation, "silent", "silent days"),
            worded(dfa_plugins.Censoring, "capped", "a cap")(upper=5),
        ],
        loadings=worded(dfa_plugins.Unit, "echo", references=("Abe (2000).",), **model),
        search=worded(dfa_plugins.Forward, "climb", "a climb", clause="which goes up")(screen=False),
        criterion=worded(dfa_plugins.AIC, "toll", "a toll", references=("Zed (1901).",)),
    )
    dfa.save(result, tmp_path / "fit.nc")
    loaded = dfa.load(tmp_path / "fit.nc")
    with pytest.raises(dfa.SpecError, match="needs the plugins"):
        dfa.simulate(loaded)
    paragraph, references = methods(loaded)
    assert "by echo analysis, with dfa-framework" in paragraph
    assert (
        "Each column is an echo. The unique parts and the factors were <rare> events (Zed, 1901) with silent days. "
        "Echoes fade. The totals, in analysed units, were observed with a cap at 5. "
        "The structure was chosen by a toll with a climb (screen = False), which goes up."
    ) in paragraph
    assert references == ["Abe (2000).", "Zed (1901)."]


def test_a_plugin_without_wording_goes_by_its_name_and_not_by_its_parents_words(methods):
    class Mine(dfa_plugins.Poisson):
        name = "mine"
        wording: str = "an option"

    class Kept(dfa_plugins.Thinning):
        name = "kept"
        phrase: int = 2

    class Steps(dfa_plugins.Stepwise):
        name = "steps"

    class Toll(dfa_plugins.AIC):
        name = "toll"

    paragraph, references = methods(
        dfa.fit(counts("aa"), family=Mine, loadings=Kept, search=Steps, criterion=Toll)
    )
    assert (
        "what it receives from any factors above it. The unique parts and the factors were mine. "
        "Loadings followed the rule kept (phrase = 2). The family had the setting wording = an option. "
        "The structure was chosen by TOLL with the steps search. "
    ) in paragraph
    assert [reference.partition(",")[0] for reference in references] == ["Arabi Belaghi", "Larsson"]


def test_loadings_that_keep_the_default_method_keep_its_references(methods):
    loadings = worded(
        dfa_plugins.Unit, "whole", rule="All is kept (Zed, 1901).", references=("Zed, Z. (1901).",)
    )
    paragraph, references = methods(dfa.fit(counts("aa"), family="poisson", loadings=loadings, factors=PAIR))
    assert "a sum of independent non-negative integer parts" in paragraph
    assert [reference.partition(",")[0] for reference in references] == [
        "Akaike",
        "Arabi Belaghi",
        "Larsson",
        "Zed",
    ]


def test_loadings_name_the_parameter_that_their_table_shows():
    class Keeping(worded(dfa.Loadings, "keeping", loading_parameter="keep")):
        parameters = (dfa.Probability("keep"),)

        def log_pmf(self, kept, total, keep):
            return dfa_plugins.Thinning().log_pmf(kept, total, keep)

    summary = dfa.fit(counts("aa"), family="poisson", loadings=Keeping, factors=PAIR).dfa.summary(
        details=True
    )
    assert summary.partition("Estimates (standard errors)")[2].splitlines()[1].split() == ["keep", "mu"]
    assert "keep: the share of its parent" in summary


def test_wording_of_the_wrong_type_is_refused_by_name():
    class Terse(dfa_plugins.Forward):
        name = "terse"

        def __dfa_wording__(self):
            return "a terse search"

    with pytest.raises(dfa.PluginError, match=r"terse: __dfa_wording__ must return a dfa\.Wording"):
        dfa.fit(counts("aa"), family="poisson", search=Terse)
    with pytest.raises(dfa.PluginError, match="are a tuple"):
        dfa.Wording(references="Zed (1901).")
    with pytest.raises(BrokenRule, match="1901 is not text"):
        check_search(worded(dfa_plugins.Forward, "dated", references=(1901,)))


@pytest.mark.parametrize("opened", [dfa.load, xr.load_dataset])
def test_a_result_of_format_1_keeps_its_methods_paragraph(methods, opened):
    paragraph, references = methods(opened(V1 / "result.nc"))
    first, manuscript, _ = (V1 / "methods.txt").read_text(encoding="utf-8").splitlines()
    assert references[0].startswith(manuscript) and "arXiv:1903.04919" in references[1]
    # It loses the name of another's criterion, and gains the indices and the doubts.
    before, _, after = first.replace("the extended BIC (gamma = 0.25)", EBIC).partition(" The model passed")
    assert paragraph.startswith(before) and paragraph.endswith(after)


def test_the_methods_call_the_penalty_a_modified_bic_and_credit_the_model(methods):
    result = dfa.fit(counts("aa"), family="poisson", criterion={"name": "ebic", "gamma": 0.25})
    paragraph, references = methods(result)
    assert f"chosen by {EBIC}, with the stepwise search" in paragraph
    assert "(Larsson, 2020; Arabi Belaghi, Asar and Larsson, n.d.)" in paragraph
    assert "10.32614/CRAN.package.discFA" in references[0] and references[1].startswith("Larsson")


def test_display_holds_no_plugins_name():
    # These are also variables of every result, whatever its plugins.
    variables = {"aic", "bic", "converged"}
    names = {entry.plugin.name for entry in load_registry().entries} - variables
    for file in Path(display.__file__).parent.rglob("*.py"):
        assert not names & set(re.findall(r"[\"'](\w+)[\"']", file.read_text(encoding="utf-8"))), file
