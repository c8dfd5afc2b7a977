"""Files on which a factor analysis goes wrong without a sign, each with its right outcome."""

import json
from pathlib import Path

import numpy as np
import pytest

import dfa_framework as dfa

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "misleading"
ENTRIES = json.loads((FOLDER / "expected.json").read_text("utf-8")) if FOLDER.is_dir() else []
#: The others take longer, and quicker tests on simulated data cover their rules.
QUICK = ("rare_symptoms.csv", "pattern_table_freq.csv", "correlation_matrix.csv", "log_exposure.csv")
CASES = [
    pytest.param(entry, id=entry["file"], marks=() if entry["file"] in QUICK else pytest.mark.thorough)
    for entry in ENTRIES
    if "topic" not in entry and entry.keys() > {"file", "right"}
]


@pytest.mark.parametrize("entry", CASES)
def test_has_the_right_outcome(entry, scales_of):
    path, fields = FOLDER / entry["file"], entry.get("fields", {})
    if "says" in entry:
        with pytest.raises(dfa.DataError) as refusal:
            dfa.explore(path, **fields)
        assert entry["says"] in str(refusal.value).replace(str(path), "")
        return
    result = dfa.explore(path, **fields)
    names, factors = result.indicator.values.tolist(), list(result.dfa.factors.values())
    members = {name for factor in factors for name in factor}
    assert len(factors) == entry.get("n_factors", len(factors))
    assert len(members) >= entry.get("members", 0)
    assert members >= set(entry.get("in_a_factor", ()))
    assert set(names).isdisjoint(entry.get("left_out", ()))
    assert result.n_observations == entry.get("n_observations", result.n_observations)
    if "by_letter" in entry:
        assert sorted(factors) == scales_of(names)
    if "family" in entry:
        assert result.dfa.spec["family"] == entry["family"]
    if entry.keys() & {"correlations_above", "correlations_below"}:
        between = result.factor_correlation.values[np.triu_indices(len(factors), 1)]
        assert entry.get("correlations_above", -1) < between.min()
        assert between.max() < entry.get("correlations_below", 1)
