"""What users may rely on: the names, arguments, flags and spec keys that the manual shows, and releases' files."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import dfa_plugins
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfa_framework as dfa
from dfa_framework import discfa, sklearn, testing
from dfa_framework.analysis.accessor import Accessor
from dfa_framework.cli import main
from dfa_framework.cli.app import dfa as command
from dfa_framework.contracts.plugin import Plugin
from dfa_framework.display.plots import Plots
from dfa_framework.spec.data import DataSource

STORED = Path(__file__).parent / "stored"


def call(name, function):
    def written(p):
        star = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        return f"{star}{p.name}{'' if p.default is p.empty else f'={p.default!r}'}"

    return f"{name}({', '.join(map(written, inspect.signature(function).parameters.values()))})"


def members(name, cls):
    yield name
    yield from (
        f"{name}: {field}" for field in getattr(cls, "model_fields", getattr(cls, "__annotations__", ()))
    )
    # A built-in's methods are its base class's, and a parameter's are the optimiser's business.
    own = (
        {} if cls.__module__.startswith(("dfa_plugins", "dfa_framework.contracts.parameters")) else vars(cls)
    )
    for key, value in own.items():
        if key[0] != "_" and isinstance(value, property):
            yield f"{name}.{key}"
        elif key[0] != "_" and inspect.isfunction(value):
            yield call(f"{name}.{key}", value)


def surface():
    for module in (dfa, dfa_plugins, discfa, sklearn, testing):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isclass(value) and value.__module__.startswith("dfa_"):
                yield from members(name, value)
            else:
                yield call(name, value) if inspect.isfunction(value) else name
    for name, cls in (
        ("plugin", Plugin),
        ("result.dfa", Accessor),
        ("result.dfa.plot", Plots),
        ("data", DataSource),
    ):
        yield from members(name, cls)
    yield call("dfa_framework.sklearn.DiscreteFactorAnalysis", sklearn.DiscreteFactorAnalysis)
    for name, sub in command.commands.items():
        yield from (f"dfa {name} {flag}" for parameter in sub.params for flag in parameter.opts)


def documented_surface():
    """Return the lines whose name, and whose class if they have one, the manual sets as code."""
    root = Path(__file__).parents[1]
    manual = "\n".join(
        page.read_text(encoding="utf-8") for page in (root / "README.md", *root.glob("docs/*.md"))
    )
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))
    words = {*re.findall(r"\w+", code), *re.findall(r"-[-\w]+", code)}

    def is_shown(line):
        # A built-in plugin's class goes by its name in a spec, and a command's argument by its place.
        names = re.sub(r"^dfa_plugins\.\w+|^dfa \w+ \w+$", "", line.partition("(")[0])
        return words.issuperset(re.findall(r"[-\w]+", names))

    return sorted(set(filter(is_shown, surface())))


def test_the_surface_is_the_pinned_one():
    """A line may be added, or gain an argument with a default. None may go."""
    assert documented_surface() == (STORED / "surface.txt").read_text().splitlines()


def test_plugins_use_public_names_only():
    for file in Path(dfa_plugins.__file__).parent.rglob("*.py"):
        code = file.read_text()
        assert not re.search(r"from dfa_framework|import dfa_framework\.", code), file
        assert set(re.findall(r"(?<![.\w])dfa\.(\w+)", code)) <= set(dfa.__all__), file


def test_importing_the_package_loads_no_library():
    code = "import sys, dfa_framework; print(*{'numpy', 'pydantic', 'xarray'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


@pytest.mark.parametrize("folder", sorted(STORED.glob("v*")), ids=lambda folder: folder.name)
def test_stored_specs_and_results_open_whole(folder, tmp_path):
    stored, fresh = dfa.load(folder / "result.nc"), dfa.run(folder / "spec.yaml")
    assert set(stored.variables) <= set(fresh.variables)
    assert stored.dfa.factors == fresh.dfa.factors
    for name in ("aic", "unique_estimate", "factor_estimate", "observed", "check_passed"):
        np.testing.assert_allclose(fresh[name], stored[name], atol=1e-3, rtol=1e-4)
    rows = stored.dfa.scores().log_likelihood
    assert float((rows * stored.weight).sum()) == pytest.approx(float(stored.log_likelihood), abs=1e-3)
    assert list(dfa.simulate(stored, n=5)) == stored.indicator.values.tolist()
    assert stored.attrs["model_kind"] == "additive"
    assert "general" in stored.dfa.summary()
    assert "general" in stored.dfa.report(tmp_path / "report.html").read_text()


def test_a_saved_spec_keeps_what_its_groups_share_and_what_its_weights_are(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(120, 1)) + rng.normal(size=(120, 3))
    pd.DataFrame(values, columns=list("abc")).assign(g=[0, 1] * 60, w=rng.uniform(1, 3, 120)).to_csv(
        tmp_path / "data.csv", index=False
    )
    saved = {"version": 1, "data": "data.csv", "family": "normal", "modifiers": [], "loadings": "linked"}
    saved |= {
        "criterion": "aic",
        "seed": 0,
        "factors": {"F": list("abc")},
        "group": "g",
        "invariance": "scalar",
    }
    (tmp_path / "earlier.json").write_text(json.dumps(saved | {"weights": "w"}))
    earlier = dfa.run(tmp_path / "earlier.json").dfa.spec
    assert (earlier["invariance"], earlier["frequency_weights"]) == ("strict", "w")
    today = dfa.fit(tmp_path / "data.csv", saved | {"data": None, "columns": list("abc")})
    (tmp_path / "today.json").write_text(json.dumps(today.dfa.spec))
    assert dfa.fit(tmp_path / "data.csv", tmp_path / "today.json").n_parameters == today.n_parameters


def test_a_stored_linked_result_opens_whole(tmp_path):
    stored, fresh = dfa.load(STORED / "linked/result.nc"), dfa.run(STORED / "linked/spec.yaml")
    assert set(stored.variables) <= set(fresh.variables)
    assert stored.dfa.factors == fresh.dfa.factors
    for name in ("log_likelihood", "loading", "standardized_loading", "factor_correlation", "fit_index"):
        np.testing.assert_allclose(fresh[name], stored[name], atol=0.02, rtol=1e-3)
    rows = stored.dfa.scores().log_likelihood
    assert float(rows.sum()) == pytest.approx(float(stored.log_likelihood), abs=0.01)
    assert list(dfa.simulate(stored, n=5)) == stored.indicator.values.tolist()
    assert "mood" in stored.dfa.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("*/*.nc")), ids=lambda file: f"{file.parent.name}/{file.stem}"
)
def test_each_file_of_a_release_keeps_its_figures_and_has_every_output(file, tmp_path, capsys):
    raw, stored = xr.load_dataset(file), dfa.load(file)
    assert raw.attrs["format_version"] < stored.attrs["format_version"] == 3
    assert stored.attrs["result_type"] == ("fit" if file.stem == "result" else file.stem)
    for name, variable in raw.variables.items():
        assert variable.equals(stored[name].variable), name
    assert raw.dfa.summary(details=True) == stored.dfa.summary(details=True)
    dfa.save(stored, tmp_path / "again.nc")
    assert dfa.load(tmp_path / "again.nc").identical(stored)
    assert main(["show", str(file), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    if file.stem == "result":
        assert stored.attrs["model_kind"] == ("additive" if file.parent.name in ("v1", "v2") else "linked")
        assert printed == stored.dfa.to_dict()
        assert len(stored.dfa.to_frame("parameters").query("free")) >= stored.n_parameters
    else:
        key = {"bootstrap": "intervals", "invariance": "levels"}.get(file.stem, "models")
        assert printed[key]
