"""Invariance over waves. A wave stands where a group does, and an item is its columns at all waves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import FloatArray, IntArray
from ...fitting.fitted import Fitted
from ...model.reporter import Variables
from ...model.waves import Waves, at_wave
from ...optimiser.blocks import Point, point_at, values_at
from .differences import with_interval


def drift(fitted: Fitted, estimates: Point, j: int) -> FloatArray:
    """Return how much higher an item is answered at each wave than it would be with its first wave's parameters."""
    sample, structure, model = fitted.sample, fitted.structure, fitted.sample.model
    assert model.waves is not None
    columns = model.waves.item_of(j)
    blocks, values = model.blocks(structure), values_at(estimates)
    first_wave = at_wave("", next(iter(columns)))
    as_first = {
        (later, label.replace(first_wave, at_wave("", wave))): value
        for wave, later in columns.items()
        for (node, label), value in values.items()
        if node == j
    }
    own, with_first = (
        model.population(sample, structure, point_at(blocks, at)) for at in (values, values | as_first)
    )
    gaps = np.array(
        [
            own.mean(columns[w]) - with_first.mean(columns[w]) if w in columns else 0.0
            for w in model.waves.names
        ]
    )
    return gaps if model.codings[j].reversed_from is None else 0 - gaps


def wave_variables(final: Fitted, scalar: Fitted) -> tuple[Variables, Mapping[str, Any]]:
    """Return what `mean_variables` does for groups, and the labels of its dimensions."""
    model, structure = final.sample.model, final.structure
    assert model.waves is not None
    waves, names = model.waves, [structure.name(factor) for factor in structure.factors]
    factors = [name for name in model.spec.factors or () if name not in names]
    places = np.array(
        [[_place(names, at_wave(factor, wave)) for factor in factors] for wave in waves.names], dtype=int
    )

    def by_wave(values: FloatArray | None) -> FloatArray:
        assert values is not None
        return np.asarray(np.append(values, np.nan)[places])

    variables: Variables = {}
    for name, fitted, figure, positive in (
        ("group_mean", final, "mean", False),
        ("group_variance", final, "variance", True),
        ("scalar_group_mean", scalar, "mean", False),
    ):
        value, error = map(by_wave, fitted.figures[0][figure])
        variables |= with_interval(name, value, error, positive)
    columns = _columns(waves)
    for name in ("loading", "standardized_loading"):
        padded = np.pad(final.figures[0][name].value, (0, 1), constant_values=np.nan)
        variables[f"group_{name}"] = (
            ("group", "indicator", "factor"),
            padded[columns[:, :, None], places[:, None]],
        )
    sizes = np.nan_to_num(np.abs(variables["group_standardized_loading"][1])).max(axis=0)
    parents = [factors[row.argmax()] if row.any() else "" for row in sizes]
    answered = np.pad(~np.isnan(final.sample.rows.values), [(0, 0), (0, 1)])[:, columns].any(axis=2)
    variables["indicator_parent"] = "indicator", np.array(parents, dtype=str)
    variables["group_size"] = "group", final.sample.weights @ answered
    return variables, {"indicator": list(waves.items), "group": waves.names, "factor": factors}


def _columns(waves: Waves) -> IntArray:
    """Return each item's column (wave, item), or -1."""
    return np.array([[columns.get(wave, -1) for columns in waves.items.values()] for wave in waves.names])


def _place(names: list[str], name: str) -> int:
    return names.index(name) if name in names else -1
