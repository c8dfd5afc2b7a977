"""Saved results, the JSON Schema, the choice among models, and the warnings."""

import json
import os
import subprocess
import sys

import jsonschema
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from model_cases import Case, Kind

import dfa_framework as dfa
from dfa_framework.analysis.fit_indices import with_fit_indices

CASE = Case(Kind("poisson"), 4, {"U": ["a", "c"]})
FAST = {"search": "forward"}
BINARY = {"scale": (0, 1), "modifiers": ["zero_inflation", "truncation"], "factor_modifiers": None}


@pytest.fixture(scope="module")
def rows():
    return CASE.rows(200)


@pytest.fixture(scope="module")
def result(rows):
    return dfa.fit(rows.mask(np.eye(200, 4, dtype=bool)).rename(index="person {}".format), criterion="ebic")


def codes(result):
    plain = result.dfa.to_dict()
    return {notice["code"]: notice["message"] for notice in plain["warnings"] + plain["notes"]}


def reloaded(result, path, **options):
    dfa.save(result, path / "fit.nc", **options)
    return dfa.load(path / "fit.nc")


def test_a_saved_result_is_the_same_result(result, tmp_path):
    loaded = reloaded(result, tmp_path)
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_allclose(loaded.dfa.scores(), result.dfa.scores())
    assert json.dumps(loaded.dfa.to_dict(), allow_nan=False) == json.dumps(result.dfa.to_dict())


def test_so_is_one_with_no_factor(rows, tmp_path):
    result = dfa.fit(rows, family="poisson", factors={})
    loaded = reloaded(result, tmp_path)
    xr.testing.assert_identical(loaded, result)
    assert str(loaded.dfa.summary()) == str(result.dfa.summary())
    assert dfa.simulate(loaded, 5).shape == (5, 4)


def test_without_its_data_a_result_holds_no_row_and_still_scores_new_ones(result, rows, tmp_path):
    loaded = reloaded(result, tmp_path, data=False)
    assert "observation" not in loaded.dims
    assert b"person" not in (tmp_path / "fit.nc").read_bytes()
    assert loaded.dfa.to_dict() == with_fit_indices(result).dfa.to_dict()
    xr.testing.assert_allclose(loaded.dfa.scores(rows), result.dfa.scores(rows))
    with pytest.raises(dfa.DFAError, match="saved without"):
        loaded.dfa.scores()


def test_xarray_alone_opens_it(result, tmp_path):
    dfa.save(result, tmp_path / "fit.nc")
    code = "import sys, xarray; sys.modules['dfa_framework'] = None; print(xarray.open_dataset('fit.nc').aic.item())"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == result["aic"]


@pytest.mark.parametrize("fault", ["disk", "content"])
def test_a_failed_write_leaves_the_old_file_whole(result, tmp_path, monkeypatch, fault):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    if fault == "disk":
        monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(dfa.DFAError, match="Cannot write"):
        dfa.save(result if fault == "disk" else result.assign_attrs(odd={"a": 1}), tmp_path / "fit.nc")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"fit.nc": b"old"}


def test_files_that_cannot_be_loaded(result, tmp_path):
    with pytest.raises(dfa.DFAError, match="no such file"):
        dfa.load(tmp_path / "fit.nc")
    with pytest.raises(dfa.DFAError, match=r"newer.*Upgrade"):
        reloaded(result.assign_attrs(format_version=result.attrs["format_version"] + 1), tmp_path)
    with pytest.raises(dfa.DFAError, match="not a result"):
        reloaded(xr.Dataset({"x": 1}), tmp_path)
    (tmp_path / "fit.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:200])
    with pytest.raises(dfa.DFAError, match="damaged"):
        dfa.load(tmp_path / "fit.nc")


def test_found_factors_are_named_in_order_children_first_and_skip_a_column_s_name():
    case = Case(Kind("poisson"), 5, {"U": ["b", "d"], "V": ["U", "a"], "W": ["c", "e"]})
    result = dfa.fit(
        case.rows(1000).rename(columns={"e": "F2"}), family="poisson", search="nested", criterion="bic"
    )
    assert list(result.dfa.factors.items()) == [("F1", ["b", "d"]), ("F3", ["a", "F1"]), ("F4", ["c", "F2"])]


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(dfa.schema(), allow_nan=False))
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize(
    ("valid", "fields"),
    [
        (True, {"data": {"path": "a.xlsx", "sheet": "one", "transpose": True}, "columns": ["op*"]}),
        (True, {"scale": {"op*": [1, 5]}, "missing": [99, -1], "reverse": ["op2"], "weights": "count"}),
        (True, {"levels": ["Never", "Often"], "family": "auto", "seed": 3}),
        (
            True,
            {"family": {"name": "binomial", "trials": 4}, "factor_family": "poisson", "factor_modifiers": []},
        ),
        (True, {"modifiers": ["zero_inflation", {"name": "truncation", "upper": {"a": 4}}]}),
        (
            True,
            {"indicators": {"y4": {"family": "poisson", "modifiers": ["hurdle"]}}, "loadings": "thinning"},
        ),
        (True, {"search": {"name": "nested", "max_depth": None}, "criterion": {"name": "ebic", "gamma": 1}}),
        (True, {"factors": {"F": ["a", "b"]}, "equal": [{"parameter": "mu", "among": ["a", "b"]}]}),
        (
            True,
            {"checks": ["converged", {"name": "beats", "factors": {}, "by": 10}], "fixed": {"F": {"mu": 1}}},
        ),
        (False, {"version": 2}),
        (False, {"famly": "poisson"}),
        (False, {"family": "poison"}),
        (False, {"factor_family": "auto"}),
        (False, {"family": {"name": "binomial", "trials": 0}}),
        (False, {"family": {"name": "poisson", "trials": 2}}),
        (False, {"modifiers": [{"upper": 3}]}),
        (False, {"search": "aic"}),
        (False, {"seed": -1}),
    ],
)
def test_the_schema_and_the_spec_agree(validator, valid, fields):
    assert validator.is_valid({"version": 1} | fields) == valid
    if valid:
        validator.validate(dfa.Spec(**fields).to_dict())
    else:
        with pytest.raises(dfa.SpecError):
            dfa.Spec(**fields)


def test_the_schema_takes_resolved_specs_and_given_plugins(validator, result):
    class Mine(dfa.Criterion):
        name = "mine"
        price: float

        def penalty(self, size):
            return self.price

    validator.validate(result.dfa.spec)
    mine = {"version": 1, "criterion": {"name": "mine", "price": 1}}
    extended = jsonschema.Draft202012Validator(dfa.schema([Mine]))
    assert extended.is_valid(mine) and not validator.is_valid(mine)
    assert not extended.is_valid(mine | {"criterion": "mine"})


def tried(result):
    specs = map(json.loads, result["model_spec"].values)
    return [
        (spec["family"], [m if isinstance(m, str) else m["name"] for m in spec["modifiers"]])
        for spec in specs
    ]


def test_auto_returns_the_best_candidate_and_its_spec_repeats_it(rows):
    result = dfa.fit(rows.clip(upper=4) + 1, FAST)
    counts = [(f, m) for f in ("poisson", "negative_binomial") for m in ([], ["zero_inflation"])]
    assert tried(result) == [*counts, ("ordinal", [])]
    specs = [json.loads(spec) for spec in result["model_spec"].values]
    assert [spec.get("scale") for spec in specs] == [None] * 4 + [[1, 5]]
    again = [dfa.fit(rows.clip(upper=4) + 1, spec)["aic"].item() for spec in specs]
    np.testing.assert_allclose(result["model_aic"], again)
    assert result["aic"] == min(again) and result.dfa.spec == specs[np.argmin(again)]


@pytest.mark.parametrize(("largest", "ordinal"), [(10, True), (11, False)])
def test_auto_infers_a_scale_of_at_most_eleven_values(rows, largest, ordinal):
    wide = rows[["a", "b"]].clip(upper=5).assign(b=[largest, *rows["b"][1:]])
    result = dfa.fit(wide, factors={}, loadings="unit", modifiers=[])
    assert tried(result) == [("poisson", []), ("negative_binomial", []), *[("ordinal", [])] * ordinal]


def test_given_modifiers_apply_to_every_candidate_that_can_take_them(rows):
    result = dfa.fit(rows, factors={}, modifiers=["hurdle"], loadings="unit")
    assert tried(result) == [("poisson", ["hurdle"]), ("negative_binomial", ["hurdle"])]
    assert "ordinal" in codes(result)["model_skipped"]


def test_compare_ranks_the_same_data_however_they_are_coded(rows):
    answers = rows.clip(upper=4) + 1
    specs = [{}, {"scale": (1, 5)}, {"scale": (1, 5), "reverse": ["a"]}]
    table = dfa.compare(answers, specs, family="poisson", **FAST)
    alone = np.array([dfa.fit(answers, spec, family="poisson", **FAST)["aic"] for spec in specs])
    np.testing.assert_allclose(table["delta"], alone - alone.min())
    assert table["rank"].values.tolist() == (alone.argsort().argsort() + 1).tolist()
    assert len(set(table["model"].values)) == 3


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"columns": ["a", "b"]}, "column"),
        ({"missing": [3]}, "missing"),
        ({"modifiers": [{"name": "censoring", "upper": 2}]}, "merges"),
        ({"weights": "d"}, "weights"),
    ],
)
def test_compare_refuses_fits_of_different_data(rows, other, message):
    spec = {"columns": ["a", "b", "c"], "family": "poisson", "factors": {}}
    with pytest.raises(dfa.DataError, match=f"different data.*{message}"):
        dfa.compare(rows, [spec, spec | other])


def test_compare_tries_thinning_where_the_counts_allow(rows):
    small, large = (dfa.compare(rows[["a", "c"]] * unit, factors={}, modifiers=[]) for unit in (1, 100))
    assert any("thinning" in name for name in small["model"].values)
    assert not any("thinning" in name for name in large["model"].values)


def test_thinning_alone_brings_its_own_model(rows):
    on_scale = dfa.fit(rows.clip(upper=3), loadings="thinning", scale=(0, 3), factors=CASE.factors).dfa.spec
    brought = [on_scale[key] for key in ("family", "modifiers", "factor_family")]
    assert brought == ["ordinal", ["censoring"], "negative_binomial"]
    assert dfa.fit(rows, loadings="thinning", factors={}).dfa.spec["family"] == "negative_binomial"


def test_a_true_model_draws_no_warning(rows, capsys):
    assert not codes(dfa.fit(rows, CASE.spec))
    assert capsys.readouterr() == ("", "")


def test_negative_dependence_names_the_reversal_that_clears_it():
    case = Case(Kind("poisson"), 3, {"U": list("abc")})
    rows = pd.DataFrame(case.truth.at({"U": {"mu": 8.0}}).draw(case.rng("rows"), 200), columns=case.names)
    rows["b"] = rows["b"].max() - rows["b"]
    with pytest.warns(dfa.DFAWarning, match=r"a and b.*reverse: \[b\]") as caught:
        result = dfa.fit(rows, family="poisson")
    assert "negative_dependence" in [warning.message.code for warning in caught]
    np.testing.assert_array_equal(result["observed"], rows)
    assert "negative_dependence" not in codes(dfa.fit(rows, family="poisson", reverse=["b"]))


def test_poor_margins_names_the_column_and_a_remedy(rows):
    lumpy = rows.assign(d=np.random.default_rng(0).negative_binomial(1, 0.2, len(rows)))
    message = codes(dfa.fit(lumpy, family="poisson"))["poor_margins"]
    assert "margins of d." in message and "negative_binomial" in message and "spurious" in message
    assert "poor_margins" not in codes(dfa.fit(lumpy, family="negative_binomial"))


def test_a_factor_that_only_mends_margins_is_weak_and_a_true_one_is_not(rows):
    result = dfa.fit(
        np.random.default_rng(0).binomial(6, 0.7, (300, 3)) + 3 * np.eye(300, 3), family="poisson"
    )
    assert result["factor_weak"].size and result["factor_weak"].all() and "weak_factor" in codes(result)
    true, none = (dfa.fit(rows, family="poisson", criterion="ebic", **f) for f in ({}, {"factors": {}}))
    assert true["factor_weak"].values.tolist() == [False]
    assert true["factor_gain"].item() == pytest.approx((none["criterion"] - true["criterion"]).item())


def test_a_model_that_the_data_cannot_identify(rows):
    binary = dfa.fit(rows[["a", "c"]].clip(upper=1), CASE.spec, columns=["a", "c"], **BINARY)
    assert "not_identified" in codes(binary) and binary["n_parameters"] == 6
    apart = rows.assign(a=rows["a"][:100], c=rows["c"][100:])
    result = dfa.fit(apart, CASE.spec)
    assert "not_identified" in codes(result) and result["factor_std_error"].isnull().all()


def test_what_a_one_level_unit_fit_leaves_is_pointed_out():
    nested = Case(Kind("poisson"), 6, {"U": list("abc"), "V": list("def"), "W": ["U", "V"]})
    flat = {"U": list("abc"), "V": list("def")}
    assert (
        "search: nested" in codes(dfa.fit(nested.rows(1000), nested.spec, factors=flat))["correlated_groups"]
    )
    case = Case(Kind("poisson"), 4, {"U": list("abcd")}, True)
    truth = case.truth.at(
        {"U": {"mu": 4.0}, "a": {"loading": 0.2}, "b": {"loading": 0.95}, "c": {"loading": 0.95}}
    )
    result = dfa.fit(truth.draw(case.rng("rows"), 1000), family="poisson", factors={"U": ["*"]})
    assert "thinning" in codes(result)["unequal_loadings"]


def test_answers_that_crowd_the_top_are_told_how_much_reversing_gains():
    case = Case(Kind("poisson"), 3, {"U": list("abc")}, True)
    rows, spec = (
        4 - case.rows(400).clip(upper=4),
        {"loadings": "thinning", "scale": (0, 4), "factors": case.factors},
    )
    spec |= {"family": "poisson", "modifiers": ["censoring"]}
    result, turned = dfa.fit(rows, spec), dfa.fit(rows, spec, reverse=case.names)
    assert f"by {(result['aic'] - turned['aic']).item():.1f} " in codes(result)["reverse_fits_better"]
    assert "reverse_fits_better" not in codes(turned)
