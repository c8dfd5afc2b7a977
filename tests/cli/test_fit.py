"""Flags mean what the same keywords mean in Python."""

from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import dfa_framework as dfa
from dfa_framework.analysis.fit_indices import with_fit_indices


def test_results_go_to_stdout_and_notices_to_stderr(command, counts):
    counts.assign(same=1).to_csv("counts.csv", index=False)
    done = command("fit counts.csv --family poisson")
    result = dfa.fit("counts.csv", family="poisson")
    (warning,) = result.dfa.warnings
    assert (done.status, done.err.count(warning["message"])) == (0, 1)
    assert done.out.startswith("1 factor among 3 indicators")
    assert "same" not in done.out
    whole = with_fit_indices(result).dfa.summary() + "\n"
    assert command("fit counts.csv --family poisson --quiet") == (0, whole, "")


def test_json_is_the_results_dict_even_with_an_infinite_estimate(command, counts):
    counts.assign(c=counts.c.clip(upper=1)).to_csv("counts.csv", index=False)
    printed = command("fit counts.csv --family negative_binomial --json").json()
    assert printed == with_fit_indices(dfa.fit("counts.csv", family="negative_binomial")).dfa.to_dict()
    assert printed["estimates"]["c"]["r"] is None


def test_a_fixed_model_gives_the_likelihood_of_scipy(command, counts):
    printed = command("fit counts.csv --family poisson --no-factors --fixed *:mu=2 --json").json()
    assert printed["log_likelihood"] == pytest.approx(stats.poisson.logpmf(counts, 2).sum())


@pytest.mark.parametrize(
    ("flags", "fields"),
    [
        ("--columns a,b --columns c", {"columns": ["a", "b", "c"]}),
        ("--answer-key a=1,b=2 --answer-key a=2", {"answer_key": {"a": [1, 2], "b": 2}}),
        ("--scale -1 20 --reverse c", {"scale": [-1, 20], "reverse": ["c"]}),
        ("--missing -9,4", {"missing": [-9, 4]}),
        ("--weights c", {"weights": "c"}),
        ("--search forward --criterion ebic:gamma=1", {"criterion": {"name": "ebic", "gamma": 1.0}}),
        ("--factor-family negative_binomial --seed 4", {"factor_family": "negative_binomial", "seed": 4}),
        ("--modifier hurdle --no-factor-modifiers", {"modifiers": ["hurdle"], "factor_modifiers": []}),
        ("--factor-modifier zero_inflation", {"factor_modifiers": ["zero_inflation"]}),
        ("--factor G=a,c --loadings thinning", {"factors": {"G": ["a", "c"]}, "loadings": "thinning"}),
        ("--factor G=a,b --equal mu=a,b", {"equal": [{"parameter": "mu", "among": ["a", "b"]}]}),
        (
            "--modifier truncation:lower=0,upper={a:\t20,b:\t30,c:\t9}",
            {"modifiers": [{"name": "truncation", "lower": 0, "upper": {"a": 20, "b": 30, "c": 9}}]},
        ),
    ],
)
def test_flags_set_their_fields(command, flags, fields):
    spec = command("fit counts.csv --family poisson --json", *flags.split(" ")).json()["spec"]
    assert {key: spec[key] for key in fields} == fields


def test_levels_and_names_with_commas(command):
    pd.DataFrame({"x, y": ["no", "so, so", "yes"] * 9, "z": ["no", "yes", "yes"] * 9}).to_csv(
        "t.csv", index=False
    )
    done = command(
        "fit t.csv --json --family ordinal", "--levels", 'no,"so, so",yes', "--columns", '"x, y",z'
    )
    assert done.json()["sample_mean"] == pytest.approx({"x, y": 1, "z": 4 / 3})


def test_the_options_of_the_file(command, counts):
    with pd.ExcelWriter("book.xlsx") as book:
        (counts + 1).to_excel(book, sheet_name="decoy", index=False)
        counts.rename("row{}".format).T.to_excel(book, sheet_name="wide")
    counts.to_csv("bare.txt", sep="|", header=False, index=False, encoding="utf-16-le")
    expected = command("fit counts.csv --family poisson --json").json()["aic"]
    for flags in (
        "book.xlsx --sheet wide --transpose",
        "book.xlsx --sheet 2 --transpose",
        "bare.txt --no-header --delimiter pipe --encoding utf-16-le --decimal , --no-totals",
    ):
        assert command(f"fit {flags} --family poisson --json").json()["aic"] == pytest.approx(expected)


def test_flags_override_a_spec(command, counts):
    counts.head(50).to_csv("few.csv", index=False)
    assert command("run model.yaml --json").json()["factors"] == {"F": ["a", "b"]}
    printed = command("run model.yaml --data few.csv --search forward --json").json()
    assert (printed["n_observations"], printed["factors"]) == (50, {"F1": ["a", "b"]})
    assert command("fit few.csv --spec model.yaml --search forward --json").json() == printed


def test_a_plugin_file_fits_and_cannot_spoil_the_json(command, counts):
    # A file runs once for each content.
    Path("own.py").write_text(Path("geometric.py").read_text() + "# its own\n")
    done = command("fit counts.csv --plugin own.py --family geometric --no-factors --json")
    expected = stats.geom.logpmf(counts + 1, 1 / (1 + counts.mean())).sum()
    assert done.json()["log_likelihood"] == pytest.approx(expected)
    assert "chatters" in done.err


def test_an_exception_in_a_plugin_names_its_line(command):
    source = Path("geometric.py").read_text().replace("return x * np.log(mu)", "return 1 / 0")
    Path("broken.py").write_text(source)
    done = command("fit counts.csv --plugin broken.py --family geometric")
    assert done.status == 2
    assert "division by zero" in done.err
    assert "Traceback" not in done.err


def test_a_fault_is_not_mistaken_for_a_failed_check(command, monkeypatch):
    monkeypatch.setattr("dfa_framework.cli.fitting.fit", lambda *args, **kwargs: [][0])
    done = command("run model.yaml")
    assert done.status == 3
    assert "IndexError" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit", "Missing argument"),
        ("fit absent.csv", "absent.csv"),
        ("fit model.yaml", "dfa run model.yaml"),
        ("run counts.csv", "not a spec"),
        ("fit counts.csv --famly poisson", "--family"),
        ("fit counts.csv --family poison", 'Did you mean "poisson"'),
        ("fit counts.csv --scale 0 2", "outside the scale"),
        ("fit counts.csv --modifier truncation:6", "not key=value"),
        ("fit counts.csv --modifier truncation:upper=[", "--modifier truncation"),
        ("fit counts.csv --modifier truncation:upper=9,upper=8", "twice"),
        ("fit counts.csv --modifier hurdle,truncation", "for each --modifier"),
        ("fit counts.csv --modifier hurdle --no-modifiers", "exclude each other"),
        ("fit counts.csv --factor a,b", "NAME=A,B,C"),
        ("fit counts.csv --factor F=a,b --factor F=b,c", "twice"),
        ("fit counts.csv --factor F=a,b --search forward", "exclude each other"),
        ("fit counts.csv --fixed mu=1", "NAME:parameter=value"),
        ("fit counts.csv --scheduler=", "A scheduler is an address"),
        ("fit counts.csv --family poisson:name=x", "before the colon"),
        ("fit counts.csv --jobs 0", "-1 for every core"),
        ("fit counts.csv --without-data", "needs --out"),
        ("fit counts.csv --plugin absent.py", "absent.py"),
        ("schema --plugin counts.csv", "failed to load"),
        ("show counts.csv", "not a saved result"),
        ("simulate model.yaml", "give -n"),
        ("simulate model.yaml -n 5", "`fixed`"),
        ("compare", "Give a data file"),
        ("compare counts.csv other.csv", "one data file"),
        ("compare counts.csv --family poisson", "nothing to compare"),
    ],
)
def test_bad_input_exits_2_with_the_cause(command, words, message):
    done = command(words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_escape_codes_in_a_message_are_spelt_out(command):
    done = command("fit counts.csv --columns", "\x1b[2Jx")
    assert "\x1b" not in done.err
    assert "[2Jx" in done.err
