"""`model`: lavaan's syntax, as the spec's own fields."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dfa_framework as dfa


def test_a_model_becomes_the_specs_fields(tmp_path):
    text = """
        # Two traits
        A =~ a1 + a2 +
             a3
        B =~ NA*b1 + k*b2 + k*b3 ! a comment
        C =~ c1 + c2
        B + C ~ A + age; a1 ~~ b1 + 1e-1*b2
    """
    (tmp_path / "traits.lav").write_text(text, encoding="utf-8-sig")
    for model in (text, tmp_path / "traits.lav"):
        fields = dfa.Spec(model=model).to_dict()
        assert fields["factors"] == {"A": ["a1", "a2", "a3"], "B": ["b1", "b2", "b3"], "C": ["c1", "c2"]}
        assert fields["paths"] == {"B": ["A", "age"], "C": ["A", "age"]}
        assert fields["residual_correlations"] == [["a1", "b1"], ["a1", "b2"], ["B", "C"]]
        assert fields["factor_covariates"] == ["age"] and "age" not in fields["columns"]
        assert fields["fixed"] == {"a1": {"residual_correlation[b2]": 0.1}}
        assert fields["equal"] == [{"parameter": ["loading[B]"] * 2, "among": ["b2", "b3"]}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("F =~ a + b\nind := a*b", "line 2: the operator := is not supported"),
        ("F =~ a + b\n\na | t1", r"line 3: the operator \| is not supported"),
        ("F =~ a + b\na ~ 1", "line 2: the operator ~1"),
        ("F =~ a + start(1)*b", "line 1: expected a name"),
        ("F =~ a + b +", "line 1: expected a name"),
        ("F a b", "line 1.*no operator"),
        ("F =~ a + b\na ~~ b\nb ~~ a", "line 3.*already on line 2"),
        ("F =~ 1*a + 2*b", "ratio of loadings"),
        ("# nothing", "no formula"),
        ("F =~ a + b\n" * 10_000, "limit is 100,000"),
    ],
    ids=range(10),
)
def test_a_fault_is_refused_by_its_line(text, message):
    with pytest.raises(dfa.SpecError, match=message):
        dfa.Spec(model=text)


@pytest.mark.parametrize("value", [3, None, [1]])
def test_a_faulty_fixed_beside_a_model_is_refused_by_its_key(value):
    with pytest.raises(dfa.SpecError, match=r"fixed\.a: expected keys with values"):
        dfa.Spec(model="F =~ a + b + c", fixed={"a": value})


PIECES = [
    "F",
    "G",
    "a",
    "b",
    "=~",
    "~",
    "~~",
    "+",
    "*",
    "1",
    "0",
    ".5",
    "1e999",
    "NA",
    "\n",
    ";",
    " ",
    "#",
    "(",
    ":=",
    "é",
]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=25).map("".join), st.text(max_size=40)))
def test_any_text_gives_a_spec_or_a_message(text):
    with contextlib.suppress(dfa.SpecError):
        spec = dfa.Spec(model="F =~ a + b\n" + text)
        assert dfa.Spec(**spec.to_dict()) == spec
