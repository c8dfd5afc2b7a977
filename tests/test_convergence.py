"""A fit that cannot reach a maximum says so: in the result, a warning, a check and the exit status."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest

import dfa_framework as dfa
from dfa_framework.cli import main
from dfa_framework.optimiser.likelihood import Likelihood

PLUGIN = '''
import numpy as np
import dfa_framework as dfa

class Geometric(dfa.Family):
    """Starts at its maximum, where its gradient is `error` in place of 0."""

    name = "geometric"
    parameters = (dfa.Positive("mu"),)
    error: float = 0.0

    def log_pmf(self, x, mu):
        return x * np.log(mu) - (x + 1) * np.log1p(mu)

    def gradient(self, x, mu):
        return {"mu": x / mu - (x + 1) / (1 + mu) + self.error}

    def start(self, x, shares):
        return {"mu": shares @ x}

@dfa.hookimpl
def dfa_families():
    return [Geometric]
'''


@pytest.fixture
def rows():
    return pd.DataFrame(np.random.default_rng(0).geometric(0.3, (200, 3)) - 1, columns=list("abc"))


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "geometric.py"
    path.write_text(PLUGIN)
    return path


@pytest.fixture
def geometric(plugin):
    return runpy.run_path(str(plugin))["Geometric"]


def warnings_of(result):
    return {warning["code"]: warning["message"] for warning in result.dfa.warnings}


@pytest.mark.parametrize("factors", [{}, {"F": ["a", "b"]}], ids=["independence", "a factor"])
def test_a_wrong_gradient_does_not_converge_and_the_right_one_does(rows, geometric, factors):
    with pytest.warns(dfa.DFAWarning) as emitted:
        wrong = dfa.fit(rows, family=geometric(error=0.1), factors=factors, checks=["converged"])
    assert not wrong["converged"]
    assert any(warnings_of(wrong)["not_converged"] in str(warning.message) for warning in emitted)
    assert (wrong["check_passed"].item(), wrong["check_value"].item()) == (False, 0)

    right = dfa.fit(rows, family=geometric(), factors=factors, checks=["converged"])
    assert right["converged"] and right["check_passed"].item()
    assert "not_converged" not in warnings_of(right)


def test_one_tree_that_is_slightly_off_is_enough_and_is_named(rows, geometric):
    # A score s promises s**2 / (2 * information) more log-likelihood: here 0.02.
    mean = rows["b"].mean()
    information = len(rows) / (mean * (1 + mean))
    error = np.sqrt(2 * information * 0.02) / len(rows)
    result = dfa.fit(
        rows, family=geometric(), indicators={"b": {"family": geometric(error=error)}}, factors={}
    )
    assert not result["converged"]
    assert "The fit of (b) " in warnings_of(result)["not_converged"]


@pytest.mark.parametrize(("error", "status"), [(0.1, 1), (0.0, 0)])
def test_the_command_exits_with_1_if_the_check_fails(rows, plugin, tmp_path, capsys, error, status):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    spec = {"version": 1, "data": "rows.csv", "factors": {}, "checks": ["converged"]}
    (tmp_path / "spec.json").write_text(json.dumps(spec | {"family": {"name": "geometric", "error": error}}))
    assert main(["run", str(tmp_path / "spec.json"), "--plugin", str(plugin), "--json"]) == status
    printed = json.loads(capsys.readouterr().out)
    assert printed["converged"] is printed["checks"][0]["passed"] is (status == 0)
    assert ("not_converged" in [warning["code"] for warning in printed["warnings"]]) == (status == 1)


@pytest.mark.parametrize("error", [0, 0.1])
def test_a_model_that_lost_is_judged_by_its_gradient_with_no_hessian(rows, geometric, monkeypatch, error):
    asked = []
    monkeypatch.setattr(Likelihood, "hessian", lambda likelihood, z: asked.append(likelihood))
    fields = {"loadings": "unit", "factors": {}, "indicators": {"b": {"family": geometric(error=error)}}}
    result = dfa.fit(rows, **fields)
    assert result.sizes["model"] > 1
    assert len(asked) == 3, "one for each of the winner's columns"
    assert (result["model_converged"] == (not error)).all()
    np.testing.assert_array_equal(result["model_aic"], dfa.compare(rows, **fields)["aic"])
