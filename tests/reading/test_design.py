"""Reading the exposure, the covariates and the group."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework.analysis.fitting import read_for
from dfa_framework.cli.flags import fields
from dfa_framework.indicators.choosing.design_columns import design_column
from dfa_framework.indicators.coding.variables import covariate_variable
from dfa_framework.indicators.design import Variable
from dfa_framework.indicators.frame import design_frame, to_frame
from dfa_framework.indicators.guessing.raw_file import guess
from dfa_framework.indicators.prepare import examine, prepare, prepare_as, read_design
from dfa_framework.indicators.usable import as_groups_saw, check_effects_within_groups, design_notices
from dfa_framework.spec.data import DataSpec
from dfa_framework.spec.files import write_spec_file
from dfa_framework.spec.loading import load_spec
from dfa_framework.tables.loading import load_table

N = 80
RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(1 + RNG.poisson(1, (N, 3)), columns=["a", "b", "c"])
AGE, X = RNG.integers(18, 80, N), RNG.normal(size=N)
SEX, REGION = np.tile(["male", "female"], N // 2), np.repeat([10, 9], N // 2)
DATA = COUNTS.assign(effort=np.exp(X), age=AGE, sex=SEX, region=REGION)
FIELDS = {
    "exposure": "effort",
    "covariates": ["age", "sex", "age:sex"],
    "factor_covariates": "age",
    "group": "region",
}
ROW_TOTAL = {"row_total": True}


def read(data, **given):
    return prepare(data, DataSpec(**given))


def put(cells, row, value):
    cells = np.array(cells, object)
    cells[row] = value
    return cells


def said(indicators):
    return "\n".join(notice.message for notice in indicators.notices)


def test_the_columns_become_a_design_and_no_indicators(warned):
    found = read(DATA, **FIELDS, scale=(1, 9))
    design = found.design
    assert found.names == read(DATA, **FIELDS, columns="*").names == ("a", "b", "c")
    assert design.variables == (
        Variable("effort"),
        Variable("age"),
        Variable("sex", ("female", "male")),
        Variable("region", ("9", "10")),
    )
    assert (design.exposure_places, design.group) == ([0], 3)
    assert list(design.terms) == ["age", "sex[male]", "age:sex[male]"]
    assert np.array_equal(found.rows.design, np.c_[np.exp(X), AGE, SEX == "male", REGION == 10])
    assert 'the reference is "female"' in said(found)
    assert not warned(found)
    assert dfa.inspect(DATA, **FIELDS)["role"].values[3:].tolist() == [
        "exposure",
        "covariate, factor covariate",
        "covariate",
        "group",
    ]
    guessed = guess(examine(DATA, DataSpec(**FIELDS)), dfa.Spec(**FIELDS), with_scales=False)
    assert (guessed.fields, guessed.notices) == ({}, [])


@pytest.mark.parametrize(
    ("columns", "given", "terms"),
    [
        ({"s": put(SEX, 0, " MALE ")}, {}, ["s[male]"]),
        ({"s": pd.Categorical(SEX, ["other", "male", "female"])}, {}, ["s[female]"]),
        ({"s": pd.Categorical(AGE % 3 * 0.1)}, {}, ["s[0.1]", "s[0.2]"]),
        ({"s": AGE % 3}, {"levels": {"s": [2, 1, 0]}}, ["s[1]", "s[0]"]),
        ({"s": X > 0}, {}, ["s"]),
        ({"s": X * 1e-11}, {}, ["s"]),
        ({"s": put(SEX, 0, "other"), "w": put(np.ones(N), 0, 0)}, {"weights": "w"}, ["s[male]"]),
        ({"s1": X, "s2": AGE, "s_id": np.arange(N)}, {"covariates": "s*"}, ["s1", "s2"]),
        ({"s": X, "t": AGE, "s:t": X**2}, {"covariates": ["s:t", "s:t:t", "t:s:t"]}, ["s:t", "s:t:t"]),
        ({"s": 2000 + AGE % 10, "t": 1e9 * X}, {"covariates": ["s", "s:s", "t"]}, ["s", "s:s", "t"]),
    ],
)
def test_terms(columns, given, terms):
    assert list(read(COUNTS.assign(**columns), **{"covariates": "s"} | given).design.terms) == terms


@pytest.mark.parametrize("cells", [X > 0, put(X > 0, 0, None), np.where(X > 0, "TRUE", "False")])
def test_a_group_of_false_and_true(cells):
    assert read(COUNTS.assign(g=cells), group="g").design.groups == ("false", "true")


def test_numbers_that_all_have_labels_are_levels():
    table = load_table({"s": 1 + AGE % 3}, None)
    for labels, levels in [({1: "low", 2: "mid", 3: "high"}, ("low", "mid", "high")), ({1: "low"}, None)]:
        own = design_column(replace(table.columns[0], value_labels=labels), DataSpec(), ["s"])
        assert covariate_variable(own, np.ones(N, bool), N, table.places).levels == levels


def test_centres_and_scales_are_those_of_the_repeated_rows():
    weights = np.arange(N) % 3
    data = DATA.assign(w=weights, year=2000 + AGE % 10, high=X > 0)
    found = read(
        data,
        columns=["a", "b"],
        exposure="effort",
        covariates=["high", "year", "sex", "year:sex"],
        weights="w",
    )
    values = found.rows.design.repeat(weights[weights > 0], axis=0)
    terms = np.column_stack([term.values(values) for term in found.design.covariates])
    for j, term in enumerate(found.design.covariates):
        others = np.delete(terms - terms.mean(axis=0), j, axis=1)
        own = terms[:, j] - terms[:, j].mean()
        residual_sd = (own - others @ np.linalg.lstsq(others, own, rcond=None)[0]).std()
        assert term.scale == pytest.approx(residual_sd / (own.std() if j in (0, 2) else 1), rel=1e-6)
        assert term.centre == pytest.approx(0 if j == 0 else terms[:, j].mean())
    assert found.design.exposure_unit == pytest.approx(values[:, 0].mean())


def test_a_row_that_lacks_a_value_keeps_its_place_and_loses_its_answers(warned):
    data = DATA.assign(age=put(AGE, 3, None), a=put(COUNTS["a"], 3, 99)).rename(index="p{}".format)
    for scale in (None, (1, 9)):
        found = read(data, **FIELDS, scale=scale)
        assert np.isnan(found.rows.design[3]).tolist() == [False, True, False, False]
        assert np.flatnonzero(~found.rows.answered).tolist() == [3]
        assert warned(found) == {
            "rows_skipped": '1 row was left out for want of a value in "age" (1): row 4 (labelled p3).'
        }
        assert not any("p3" in (notice.redacted or notice.message) for notice in found.notices)
        assert "no answer" not in said(found)


def test_missing_codes_for_all_columns_are_for_the_indicators(warned):
    data = DATA.assign(age=put(AGE, 3, 99), sex=put(AGE % 2, 4, "refused"))
    found = read(data, **FIELDS, missing=[0, 99, "refused"])
    assert np.flatnonzero(~found.rows.answered).tolist() == [4]
    assert '"age" (99)' in warned(found)["suspect_code"]
    assert '"sex"' not in warned(found)["suspect_code"]
    found = read(data, **FIELDS, missing={"*": [0, "refused"], "age": 99})
    assert np.flatnonzero(~found.rows.answered).tolist() == [3, 4]


def test_warnings(warned):
    assert '"age" (-99)' in warned(read(DATA.assign(age=put(AGE, 3, -99)), **FIELDS))["suspect_code"]
    misspelt = warned(read(COUNTS.assign(sex=put(SEX, 3, "femle")), covariates="sex"))["suspect_code"]
    assert 'row 4, column "sex"' in misspelt
    assert 'Did you mean "female"?' in misspelt
    assert '"10" (10)' in warned(read(DATA[30:], **FIELDS))["small_group"]
    assert not warned(read(COUNTS[:4].assign(e=2.5, g="all of us"), exposure="e", group="g"))


def test_the_row_total(warned):
    found = read({"a": [1, 0, 2, 4], "b": [2, 0, None, 3]}, exposure=ROW_TOTAL)
    np.testing.assert_array_equal(found.rows.design[:, 0], [3, np.nan, 2, 7])
    assert found.rows.answered.tolist() == [True, False, True, True]
    assert (found.design.row_total, found.design.exposure_unit) == (True, 4)
    assert "total of 0" in warned(found)["rows_skipped"]
    assert "understate" in warned(found)["assumed"]


@pytest.mark.parametrize(
    ("cells", "key", "message"),
    [
        (put(AGE, 3, 0), "exposure", 'row 4, column "v": 0 cannot be an exposure'),
        (put(AGE, 3, -2), "exposure", 'row 4, column "v": -2 cannot be an exposure'),
        (put(AGE, 3, np.inf), "exposure", 'row 4, column "v": "inf" is infinite'),
        (SEX, "exposure", 'row 1, column "v": "male" is not a number'),
        (X, "exposure", "logarithms"),
        (put(X, 3, "high"), "covariates", 'row 4, column "v": "high" is not a number'),
        ([f"({-x:.2f})" if x < 0 else x for x in X], "covariates", "is not a number"),
        ([f"{age} kg" for age in AGE], "covariates", "is not a plain number"),
        (pd.date_range("2020", periods=N), "covariates", "is a date"),
        (0.1, "covariates", '"v" is 0.1 in every row'),
        ("wet", "factor_covariates", '"v" is "wet" in every row'),
        ([f"p{i}" for i in range(N)], "covariates", "a level for nearly every row"),
        (X, "group", "is continuous"),
        (np.arange(N), "group", "80 levels, and the limit is 50"),
        (put(SEX, 3, "femle"), "group", r'(?s)fewer than 5 individuals in "femle" \(1\).*row 4, column "v"'),
        (np.nan, "group", r'No row is left.*"v" \(80\)'),
    ],
)
def test_a_bad_column_is_named(cells, key, message):
    with pytest.raises(dfa.DataError, match=message):
        read(COUNTS.assign(v=cells), **{key: "v"})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"covariates": ["age", "sex", "effort", "sum"]}, '"sum" is collinear with "age", "effort", so'),
        ({"covariates": ["age", "sex"], "group": "sex"}, 'collinear with the group "sex"'),
        ({"covariates": "age:sx"}, 'Did you mean "sex"'),
        ({"covariates": "log(age)"}, "takes no formulas"),
        ({"covariates": X}, "add the covariates to the data"),
        ({"covariates": "age", "columns": ["a", "age"]}, "in both `columns` and `covariates`"),
        ({"exposure": "age", "weights": "age"}, "in both `weights` and `exposure`"),
        ({"exposure": "row_total"}, "{row_total: true}"),
        ({"exposure": {"total": True}}, "{row_total: true}"),
        ({"invariance": "metric"}, "needs `group`"),
        ({"partial": "a"}, "needs `group`"),
    ],
)
def test_a_bad_design_is_named(given, message):
    with pytest.raises(dfa.DFAError, match=message):
        dfa.read(DATA.assign(sum=100 * AGE + np.exp(X)), **given)


def test_too_many_terms():
    with pytest.raises(dfa.DataError, match="4 rows cannot carry 3 terms"):
        read(DATA[:4], covariates=FIELDS["covariates"])


def test_a_level_or_a_group_in_which_a_column_says_nothing():
    assert not design_notices(read(DATA, **FIELDS))
    absent = DATA.assign(a=np.where(SEX == "female", 0, COUNTS["a"]), b=np.where(REGION == 9, 0, COUNTS["b"]))
    (notice,) = design_notices(read(absent, covariates=["sex", "region"]))
    assert notice.code == "runaway_coefficient"
    assert '"a" is always 0 where "sex" is "female"; "b" is always 0 where "region" is 9.' in notice.message

    ratings = (COUNTS.clip(upper=3)).assign(a=np.where(SEX == "male", 3, 1 + AGE % 3), sex=SEX)
    (notice,) = design_notices(read(ratings, scale=(1, 4), reverse="a", group="sex"))
    assert notice.code == "unused_category"
    assert '"male" never answers 1 or 2 in "a".' in notice.message
    (notice,) = design_notices(read(ratings, scale=(1, 4), covariates="sex"))
    assert '"a" is always 3 where "sex" is "male".' in notice.message


def test_what_a_group_cannot_have_of_its_own():
    data = DATA.assign(b=COUNTS["b"].where(REGION == 9), age=np.where(REGION == 9, 40, AGE))
    found = read(data, covariates="age", group="region")
    seen = as_groups_saw(found, [])
    assert seen.design.unseen == (("b", 1),)
    assert '"b" in "10"' in seen.notices[-1].message
    with pytest.raises(dfa.DataError, match='in the group "9" of "region", "age" is 40 in every row'):
        check_effects_within_groups(found)


def test_new_rows_are_coded_as_the_fit_was():
    spec = DataSpec(**FIELDS)
    fitted = prepare(DATA, spec)

    def new(data):
        return prepare_as(data, fitted.codings, spec, fitted.design)[0]

    one = new(DATA.iloc[:1, ::-1].assign(sex="MALE"))
    assert one.design is fitted.design
    assert np.array_equal(one.rows.design, fitted.rows.design[:1])
    assert not new(DATA[:1].assign(age=None)).rows.answered.any()
    with pytest.raises(
        dfa.DataError, match='row 2, column "sex": "other" is a level that the fit has not seen'
    ):
        new(DATA.assign(sex=put(SEX, 1, "other")))
    with pytest.raises(dfa.DataError, match='lacks "age"'):
        new(DATA.drop(columns="age"))
    with pytest.raises(dfa.DataError, match="Its columns have no names"):
        new(DATA.to_numpy())

    spec, array = DataSpec(exposure="y1"), np.c_[AGE, COUNTS]
    fitted = prepare(array, spec)
    assert new(array[:1]).rows.design.tolist() == [[AGE[0]]]


@pytest.mark.parametrize("exposure", ["effort", ROW_TOTAL])
def test_a_design_is_read_alone_and_given_back(exposure):
    spec = DataSpec(**FIELDS | {"exposure": exposure})
    fitted = prepare(DATA.assign(sex=pd.Categorical(SEX, ["male", "female"])), spec)
    frame = design_frame(fitted.design, fitted.rows.design)
    assert "row_total" not in frame
    assert prepare(to_frame(fitted.rows.values, fitted.codings).join(frame), spec).design == fitted.design

    frame.insert(0, "row_total", COUNTS.sum(axis=1))
    for given in (fitted.design, None):
        design, values = read_design(frame, spec, given)
        assert design == fitted.design
        assert np.array_equal(values, fitted.rows.design)
    with pytest.raises(dfa.DataError, match='row 3, column "age": the value is missing'):
        read_design(frame.assign(age=put(AGE, 2, None)), spec, fitted.design)


def test_the_coded_array_carries_the_design():
    data = DATA.rename(columns={"age": "weight"}).assign(sex=pd.Categorical(SEX, ["male", "female"]))
    given = FIELDS | {"covariates": ["weight", "se*"], "factor_covariates": "weight:sex"}
    array = dfa.read(data, **given)
    assert array["sex"].values.tolist() == SEX.tolist()
    found, spec = read_for(array[5:], dfa.Spec())
    assert found.design == read(data[5:], **given).design
    assert spec == dfa.Spec(**given | {"covariates": ["weight", "sex"]})
    assert list(read(array, covariates=[]).design.terms) == ["weight:sex[female]"]

    plain = xr.DataArray(COUNTS.to_numpy(), {"sex": ("site", SEX)}, ("site", "species"))
    assert read(plain, group="sex").design.groups == ("female", "male")


@pytest.mark.parametrize("suffix", ["yaml", "toml", "json"])
def test_flags_and_spec_files(tmp_path, suffix):
    flags = {
        "row_total": True,
        "covariates": ("1.10,a:b",),
        "group": "01",
        "invariance": "metric",
        "partial": ("a",),
    }
    spec = dfa.Spec(**fields(flags))
    assert (spec.to_dict()["exposure"], spec.covariates) == (ROW_TOTAL, ("1.10", "a:b"))
    write_spec_file(spec.to_dict(), path := tmp_path / f"spec.{suffix}")
    assert load_spec(path) == spec


def test_a_long_file_with_decimal_commas():
    x = np.random.default_rng(1).normal(size=10_000)
    data = pd.DataFrame({"x": x, "a": 1, "e": "1,234"})
    text = data.to_csv(sep=";", decimal=",", index=False)
    found = read(io.StringIO(text), exposure="e", covariates="x")
    np.testing.assert_allclose(found.rows.design, np.c_[x, np.full(len(x), 1.234)], rtol=1e-11)
