"""The parameters of a column, how eta moves one of them, and those by which a design moves a factor."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import FloatArray
from ...contracts.family import ContinuousFamily
from ...contracts.links import CumulativeLogit, cumulative
from ...contracts.parameters import ByName, Parameter, Positive, Simplex
from ...contracts.response_model import LatentResponse, ResponseModel
from ...indicators.design import Design, centred_terms, coefficient_label
from ...limits import LARGEST_EFFECT, LARGEST_LOADING
from ...model.columns.components import Component
from ...model.columns.regression import Coefficient, moved_to_origin, origin_eta
from ...optimiser.blocks import Address, Node, ParameterSet
from .scales import Slope, on_link_scale
from .thresholds import THRESHOLD, Thresholds

LOADING = "loading"
#: A factor's mean and variance in a group. Those of the reference group are held at 0 and 1.
MEAN = Slope("mean", cap=LARGEST_EFFECT)
VARIANCE = on_link_scale(Positive("variance", cap=LARGEST_LOADING**2))


def loading_labels(parents: Sequence[str]) -> list[str]:
    """Return the label of the loading on each parent."""
    return [LOADING] if len(parents) == 1 else [f"{LOADING}[{parent}]" for parent in parents]


class LinkedComponent(ParameterSet):
    """A component whose linked parameter has the link as its coordinate.

    Given ``anchors``, which are the labels that constraints name, a rating's parameters are its thresholds.
    It ``is_steep`` if its loadings may pass the usual cap.
    """

    def __init__(
        self, component: Component, response: ResponseModel, anchors: Sequence[str] | None, is_steep: bool
    ) -> None:
        name, linked = component.linked.name, on_link_scale(component.linked, is_steep)
        if anchors is not None and isinstance(component.link, CumulativeLogit):
            count = len(linked.labels)
            places = tuple(c for c in range(count) if f"{THRESHOLD}{c + 1}" in anchors)
            latent = response if isinstance(response, LatentResponse) else None
            linked = Thresholds(name, count=count, anchors=places or (0,), response=latent)
        super().__init__([linked if p.name == name else p for p in component.parameters])
        self.component, self.response = component, response
        #: A loading on a latent response has no unit.
        self.loading_unit = 1.0 if response.keeps_margins else component.eta_unit
        self.linked: Parameter = next(p for p in self.parameters if p.name == name)

    @property
    def is_normal(self) -> bool:
        """Whether its error is normal about its eta, with a variance of its own."""
        family = self.component.family
        return isinstance(family, ContinuousFamily) and family.is_normal and not self.response.keeps_margins

    @property
    def states_error(self) -> bool:
        """Whether its latent response has an error of a known variance."""
        return self.is_normal or bool(self.response.error_variance or self.component.link.error_variance)

    def error_sd(self, z: FloatArray) -> FloatArray | float:
        """Return the error's standard deviation in units of eta, or 1 where neither the family nor a link gives it."""
        if not self.is_normal:
            return float(np.sqrt(self.response.error_variance or self.component.link.error_variance or 1))
        return np.asarray(np.sqrt(self._variance(self.values(z))) / self.component.eta_unit)

    def with_variance_times(self, z: FloatArray, factor: FloatArray) -> FloatArray:
        """Return the rows of coordinates at which a normal component's variance is multiplied by these factors."""
        values, (spread,) = self.values(z), (p.name for p in self.parameters if p is not self.linked)
        power = np.log2(self._variance(values | {spread: 2 * values[spread]}) / self._variance(values))
        moved = self.coordinates(values | {spread: values[spread] * factor ** (1 / power)}, len(z))
        return np.where([label == spread for label in self.labels], moved, z)

    def _variance(self, values: ByName) -> FloatArray:
        moments = self.component.family.moments(**values)
        assert moments is not None
        return np.asarray(moments[1])

    def at_zero(self, z: FloatArray) -> bool:
        """Say whether the linked parameter stands for 0 in some row of coordinates."""
        return bool((np.abs(self.values(z)[self.linked.name]) < self.linked.at_end).any())

    def moved(self, z: FloatArray, eta: FloatArray, nearer: bool = False) -> ByName:
        """Return the parameters for coordinates (..., coordinate), each at its own etas (..., eta).

        They have the axes (..., 1, eta), so that they broadcast with a column of values. A linked parameter
        that stands for 0 is a tiny number, and with ``nearer`` a far tinier one.
        """
        values = {}
        for name, value in self.values(z.reshape(-1, self.size)).items():
            values[name] = value.reshape(*z.shape[:-1], 1, 1, *value.shape[1:])
        if nearer:
            linked = values[self.linked.name]
            values[self.linked.name] = np.where(np.abs(linked) < self.linked.at_end, linked**2, linked)
        return self.component.moved(values, eta[..., None, :], self.component.eta_unit)


class ColumnParameters(ParameterSet):
    """A column's own parameters at eta = 0, its loading on each of the factors ``parents``, and its coefficients.

    Its parameters at the origin also depend on its parents' coefficients, so it borrows those, and has them last.
    That is not so ``at_centres``, where they are reported at the centres of the factors' terms.
    """

    def __init__(
        self, own: LinkedComponent, parents: Mapping[str, Node], cap: float, design: Design, at_centres: bool
    ) -> None:
        self.own, self.cap, self.design, self.at_centres = own, cap, design, at_centres
        #: The parent that each loading's label stands for, by name.
        self.loadings = dict(zip(loading_labels(list(parents)), parents, strict=True))
        self._borrowed: dict[str, Address] = {}
        unit = own.component.eta_unit
        parameters = [
            *own.parameters,
            *(Slope(label, cap=cap, unit=own.loading_unit) for label in self.loadings),
        ]
        parameters += [Coefficient.of(term, unit) for term in design.covariates]
        for name, parent in () if at_centres else parents.items():
            for term in design.factor_covariates:
                label = coefficient_label(term.name)
                self._borrowed[f"{name} {label}"] = parent, label
                parameters.append(Coefficient(f"{name} {label}", scale=term.scale))
        self.borrows = bool(self._borrowed)
        super().__init__(parameters)

    def address(self, node: Node, label: str) -> Address:
        return self._borrowed.get(label, (node, label))

    def aliases(self, node: Node, label: str) -> list[Address]:
        if label in self.loadings:
            return [(node, LOADING), (node, f"{LOADING}[{self.loadings[label]}]")]
        return [] if label in self._borrowed else _with_path(node, label)

    def offsets(self, z: FloatArray, rows: FloatArray) -> FloatArray:
        """Return what the exposure and the column's own coefficients add to eta, in these rows of the design."""
        values, terms = self.values_of_one(z), self.design.covariates
        coefficients = np.array([values[coefficient_label(term.name)] for term in terms])
        effects = centred_terms(terms, rows) @ coefficients / self.own.component.eta_unit
        return np.asarray(self.design.log_exposure(rows) + effects)

    def total_slope(self, z: FloatArray) -> float:
        """Return the standard deviation that independent factors would give the eta which moves the family."""
        if self.own.response.keeps_margins:
            return 0.0
        values = self.values_of_one(z)
        return float(np.linalg.norm([values[label] for label in self.loadings])) / self.own.component.eta_unit

    def at_origin(self, values: ByName) -> ByName:
        design = self.design
        eta = origin_eta(design.covariates, values) - np.log(design.exposure_unit)
        for loading, name in self.loadings.items() if self.borrows else ():
            of_parent = {
                label: values[own] for own, (_, label) in self._borrowed.items() if own == f"{name} {label}"
            }
            eta = eta + values[loading] * origin_eta(design.factor_covariates, of_parent)
        return moved_to_origin(self.own.component, values, eta)

    def derived(self, values: ByName) -> ByName:
        component = self.own.component
        if isinstance(self.own.linked, Thresholds):
            return {**component.derived(values), **component.linked.by_label(values[component.linked.name])}
        if isinstance(response := self.own.response, LatentResponse):
            thresholds = {}
            if isinstance(component.linked, Simplex):
                above = cumulative(values[component.linked.name])[1][:, 1:-1].clip(0, 1)
                thresholds = {
                    f"threshold{c}": response.threshold(share, 0.0) for c, share in enumerate(above.T, 1)
                }
            return {**component.derived(values), **thresholds}
        of_link = component.link.derived(values[component.linked.name], values.get(LOADING))
        return {**component.derived(values), **of_link}


class FactorEffects(ParameterSet):
    """What moves a factor's mean, which is its coefficients and then any mean of its group; and any variance."""

    def __init__(self, design: Design, with_mean: bool, with_variance: bool) -> None:
        shifts = [*map(Coefficient.of, design.factor_covariates), *([MEAN] if with_mean else [])]
        self.n_shifts, self.has_variance = len(shifts), with_variance
        super().__init__([*shifts, *([VARIANCE] if with_variance else [])])

    def aliases(self, node: Node, label: str) -> list[Address]:
        return _with_path(node, label)


def _with_path(node: Node, label: str) -> list[Address]:
    """A covariate's coefficient is also its path."""
    return list({(node, label): None, (node, label.replace("coefficient[", "path[", 1)): None})
