"""What is known of each row apart from its answers: its exposure, its covariates and its group."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import FloatArray, IntArray

EVERY_COLUMN = "*"


@dataclass(frozen=True)
class Variable:
    """A column of `Rows.design`. It holds numbers, or places among ``levels``, and NaN where a row has neither."""

    name: str
    levels: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Term:
    """One regressor: a number, a contrast with a first level, or a product of those."""

    name: str
    #: The factors of the product: each a variable's place, with the level that it marks or None for its number.
    parts: tuple[tuple[int, int | None], ...]
    #: A fit works on ``(term - centre) / scale``, whatever the units are. Results are in the term's own.
    centre: float = 0.0
    scale: float = 1.0

    @property
    def is_contrast(self) -> bool:
        """Whether it is 0 or 1 because it marks levels."""
        return all(level is not None for _, level in self.parts)

    def values(self, design: FloatArray) -> FloatArray:
        """Return the term in each row."""
        product = np.ones(len(design))
        for place, level in self.parts:
            product *= design[:, place] if level is None else design[:, place] == level
        return product


@dataclass(frozen=True)
class Exposure:
    """A variable that multiplies the means of the indicators that a name or a glob matches."""

    place: int
    #: A fit works on it in this unit, which is its mean.
    unit: float = 1.0
    columns: str = EVERY_COLUMN


@dataclass(frozen=True)
class Design:
    """What the columns of `Rows.design` mean. It is false if there are none."""

    variables: tuple[Variable, ...] = ()
    exposures: tuple[Exposure, ...] = ()
    #: The place of the group among the variables.
    group: int | None = None
    covariates: tuple[Term, ...] = ()
    factor_covariates: tuple[Term, ...] = ()
    #: Whether the exposure is the sum of the row's answers, and so no column of the data.
    row_total: bool = False
    #: Each indicator and group in which the fitted rows have no answer to it.
    unseen: tuple[tuple[str, int], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.variables)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """Return the design with these fields, as JSON gives them: with lists for tuples."""

        def terms(key: str) -> tuple[Term, ...]:
            return tuple(Term(**own | {"parts": tuple(map(tuple, own["parts"]))}) for own in fields[key])

        variables = tuple(
            Variable(v["name"], v["levels"] and tuple(v["levels"])) for v in fields["variables"]
        )
        return replace(
            cls(**fields),
            variables=variables,
            exposures=tuple(Exposure(**own) for own in fields["exposures"]),
            covariates=terms("covariates"),
            factor_covariates=terms("factor_covariates"),
            unseen=tuple(map(tuple, fields.get("unseen", ()))),
        )

    @property
    def groups(self) -> tuple[str, ...]:
        """The groups' names, the reference first. There are none without `group`."""
        return () if self.group is None else self.variables[self.group].levels or ()

    @property
    def n_groups(self) -> int:
        """How many groups have parameters. Without `group`, all rows are one."""
        return max(1, len(self.groups))

    @property
    def has_offsets(self) -> bool:
        """Whether rows of one group differ: by their exposure or by a covariate."""
        return bool(self.exposures or self.covariates or self.factor_covariates)

    @property
    def terms(self) -> dict[str, Term]:
        """The terms of both kinds by name, each once."""
        return {term.name: term for term in (*self.covariates, *self.factor_covariates)}

    def covariate_of(self, term: Term) -> str:
        """Name the covariate or the interaction that a term belongs to."""
        return ":".join(self.variables[place].name for place, _ in term.parts)

    def uncentred(self, but_factors: bool) -> "Design":
        """Return the design in which a fit's own parameters are those at exposure 1 and all terms 0.

        With ``but_factors``, the factors' terms keep their centres.
        """
        of_factors = tuple(replace(term, centre=0.0) for term in self.factor_covariates)
        return replace(
            self,
            exposures=tuple(replace(exposure, unit=1.0) for exposure in self.exposures),
            covariates=tuple(replace(term, centre=0.0) for term in self.covariates),
            factor_covariates=self.factor_covariates if but_factors else of_factors,
        )

    def group_of(self, design: FloatArray) -> IntArray:
        """Return each row's group."""
        return (
            np.zeros(len(design), dtype=np.intp)
            if self.group is None
            else design[:, self.group].astype(np.intp)
        )

    def log_exposure(self, design: FloatArray) -> FloatArray:
        """Return the log of each row's exposure, in the fit's unit. Of several it is the least, which all have."""
        if not self.exposures:
            return np.zeros(len(design))
        return np.asarray(np.log(design[:, self.exposure_places].min(axis=1) / self.exposure_unit))

    @property
    def exposure_places(self) -> list[int]:
        return [exposure.place for exposure in self.exposures]

    @property
    def exposure_unit(self) -> float:
        return min((exposure.unit for exposure in self.exposures), default=1.0)

    def exposure_words(self, written: Callable[[str], str] = str) -> str:
        """Return ``years``, or ``reads for b_*, effort for f_*``, with the names ``written`` in some way."""
        return ", ".join(
            written(self.variables[exposure.place].name)
            + ("" if exposure.columns == EVERY_COLUMN else f" for {written(exposure.columns)}")
            for exposure in self.exposures
        )


def centred_terms(terms: Sequence[Term], design: FloatArray) -> FloatArray:
    """Return the terms (row, term) less their centres, in their own units."""
    return np.array([term.values(design) - term.centre for term in terms]).reshape(len(terms), len(design)).T


def coefficient_label(term: str) -> str:
    """Return the label of a term's coefficient, in results and constraints."""
    return f"coefficient[{term}]"


def is_coefficient(label: str) -> bool:
    """Say whether a parameter's label is that of a term's coefficient."""
    return label.startswith(coefficient_label("").removesuffix("]"))
