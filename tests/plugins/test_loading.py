"""The ways in which a plugin arrives, and what is said of one that is broken."""

import json
import sys
import tomllib

import pytest

import dfa_framework as dfa
from dfa_framework.cli import main

SPEC = {"family": "geometric", "modifiers": ["zero_inflation"], "search": "forward"}


@pytest.fixture
def install(tmp_path, monkeypatch, blocks):
    """Lay a package out as an installer does, with the entry point that the guide shows."""
    ((group, _),) = tomllib.loads(blocks["toml"][0])["project"]["entry-points"].items()
    modules = []

    def install(name, code):
        site, module = tmp_path / name, name.replace("-", "_")
        (info := site / f"{module}-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        # Every package gives its entry point the same name, which pluggy alone would pass over in silence.
        (info / "entry_points.txt").write_text(f"[{group}]\ngeometric = {module}\n")
        (site / f"{module}.py").write_text(code)
        monkeypatch.syspath_prepend(site)
        modules.append(module)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture(scope="module")
def expected(guide):
    return dfa.fit(guide.rows, SPEC, family=guide.Geometric())["aic"].item()


def test_from_a_file_or_a_class(guide, geometric_file, expected):
    for source in (geometric_file, str(geometric_file), guide.Geometric):
        assert dfa.fit(guide.rows, SPEC, plugins=[source])["aic"] == expected
    with pytest.raises(dfa.SpecError, match='unknown family "geometric"'):
        dfa.fit(guide.rows, SPEC)


def test_on_the_command_line_as_the_guide_writes_it(
    guide, blocks, geometric_file, expected, monkeypatch, capsys
):
    monkeypatch.chdir(geometric_file.parent)
    guide.rows.to_csv("counts.csv", index=False)
    assert main([*blocks["text"][0].split()[1:], "--search", "forward", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["aic"] == pytest.approx(expected)


def test_from_an_installed_package(guide, blocks, install, expected, capsys):
    install("dfa-geometric", blocks["python"][0])
    assert dfa.fit(guide.rows, SPEC)["aic"] == expected
    assert main(["plugins"]) == 0
    assert "dfa-geometric 1.0" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("code", ["import not_a_module", "def (", "raise SystemExit(1)"])
def test_a_broken_package_is_named_and_stops_no_other_fit(guide, blocks, install, code, expected, capsys):
    install("dfa-broken", code)
    with pytest.raises(dfa.SpecError, match=r"dfa-broken 1\.0 failed to load"):
        dfa.fit(guide.rows, SPEC)
    install("dfa-geometric", blocks["python"][0])
    assert dfa.fit(guide.rows, SPEC)["aic"] == expected
    main(["plugins"])
    assert "dfa-broken" in "".join(capsys.readouterr())


def test_a_name_registered_twice_names_both_packages(guide, blocks, install):
    install("dfa-one", blocks["python"][0])
    install("dfa-two", blocks["python"][0])
    with pytest.raises(dfa.DFAError, match='"geometric" is registered by') as caught:
        dfa.fit(guide.rows, SPEC)
    assert "dfa-one" in str(caught.value) and "dfa-two" in str(caught.value)
    assert dfa.fit(guide.rows, SPEC, family="poisson")["converged"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import numpy as np", "import numpi as np", r"geometric\.py, line 1.*numpi"),
        ('name = "geometric"', "", "needs a name"),
        ('name = "geometric"', 'name = "poisson"', r'"poisson" is registered by .*geometric\.py'),
        ("def log_pmf", "def logpmf", "needs the method log_pmf"),
        ('(dfa.Positive("mu"),)', '(dfa.Positive("mu"))', "must be a tuple"),
        ("@dfa.hookimpl", "", "registers no plugin"),
        ("dfa_families", "dfa_family", "dfa_family"),
        ("dfa_families", "dfa_searches", "not a subclass of dfa.Search"),
        ("[Geometric]", "Geometric", "a list of classes"),
        ("self, x, mu", "self, x, mean", "geometric failed: TypeError"),
        ("(x + 1)", "x", "sum to"),
    ],
)
def test_a_broken_file_gets_a_message(guide, geometric_file, old, new, message):
    geometric_file.write_text(geometric_file.read_text().replace(old, new))
    with pytest.raises(dfa.DFAError, match=message):
        dfa.fit(guide.rows, family="poisson" if "poisson" in new else "geometric", plugins=[geometric_file])


def test_a_file_that_is_not_there(guide, tmp_path):
    with pytest.raises(dfa.PluginError, match=r"absent\.py"):
        dfa.fit(guide.rows, plugins=[tmp_path / "absent.py"])


def test_a_saved_result_needs_its_plugins_only_to_compute(guide, geometric_file, tmp_path):
    dfa.save(guide.result, tmp_path / "fit.nc")
    loaded = dfa.load(tmp_path / "fit.nc")
    assert loaded.dfa.to_dict() == guide.result.dfa.to_dict()
    # A summary computes the fit indices, so only their two lines and their note need the plugins.
    lacking = set(str(guide.result.dfa.summary()).splitlines()) - set(str(loaded.dfa.summary()).splitlines())
    assert sorted(line.split()[0] for line in lacking) == ["-", "Indices", "RMSEA", "expect"]
    with pytest.raises(dfa.DFAError, match="needs the plugins"):
        dfa.simulate(loaded)
    restored = dfa.load(tmp_path / "fit.nc", plugins=[geometric_file])
    assert str(restored.dfa.summary()) == str(guide.result.dfa.summary())
    assert dfa.simulate(restored, 50).equals(dfa.simulate(guide.result, 50))
