"""Discrete factor analysis: find which count or Likert columns share a hidden cause.

Names are imported when first used, so that importing the package, and ``dfa --help``, cost almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.bootstrapping import bootstrap as bootstrap
    from .analysis.cluster import on_cluster as on_cluster
    from .analysis.comparing import compare as compare
    from .analysis.cross_validating import cross_validate as cross_validate
    from .analysis.exploring import explore as explore
    from .analysis.fitting import fit as fit
    from .analysis.fitting import run as run
    from .analysis.inspection import inspect as inspect
    from .analysis.invariance import invariance as invariance
    from .analysis.reading import read as read
    from .analysis.scipy_family import from_scipy as from_scipy
    from .analysis.simulating import simulate as simulate
    from .analysis.storing import load as load
    from .analysis.storing import save as save
    from .arrays import Array as Array
    from .arrays import BoolArray as BoolArray
    from .arrays import FloatArray as FloatArray
    from .arrays import IntArray as IntArray
    from .contracts.check import Check as Check
    from .contracts.check import Verdict as Verdict
    from .contracts.criterion import Criterion as Criterion
    from .contracts.criterion import TreeSize as TreeSize
    from .contracts.family import ContinuousFamily as ContinuousFamily
    from .contracts.family import Family as Family
    from .contracts.fit import Fit as Fit
    from .contracts.fit import Replicates as Replicates
    from .contracts.hooks import hookimpl as hookimpl
    from .contracts.links import Link as Link
    from .contracts.loadings import LinkedLoadings as LinkedLoadings
    from .contracts.loadings import Loadings as Loadings
    from .contracts.modifiers import Base as Base
    from .contracts.modifiers import Column as Column
    from .contracts.modifiers import ComponentModifier as ComponentModifier
    from .contracts.modifiers import ObservationModifier as ObservationModifier
    from .contracts.parameters import Positive as Positive
    from .contracts.parameters import Probability as Probability
    from .contracts.parameters import Real as Real
    from .contracts.parameters import Simplex as Simplex
    from .contracts.plugin import Wording as Wording
    from .contracts.response_model import Answers as Answers
    from .contracts.response_model import Curve as Curve
    from .contracts.response_model import LatentResponse as LatentResponse
    from .contracts.response_model import ResponseModel as ResponseModel
    from .contracts.response_model import Tails as Tails
    from .contracts.search import FactorCount as FactorCount
    from .contracts.search import RotationProblem as RotationProblem
    from .contracts.search import RotationSearch as RotationSearch
    from .contracts.search import Search as Search
    from .contracts.search import SearchProblem as SearchProblem
    from .contracts.trees import Tree as Tree
    from .contracts.trees import children as children
    from .contracts.trees import dissolve as dissolve
    from .contracts.trees import factors as factors
    from .contracts.trees import join as join
    from .contracts.trees import leaves as leaves
    from .contracts.trees import nodes as nodes
    from .errors import ClusterError as ClusterError
    from .errors import DataError as DataError
    from .errors import DFAError as DFAError
    from .errors import DFAWarning as DFAWarning
    from .errors import PluginError as PluginError
    from .errors import SpecError as SpecError
    from .optimiser.rotation import rotate as rotate
    from .spec.model import Spec as Spec
    from .spec.plugin_fields import SearchField as SearchField
    from .spec.rival import RivalCheck as RivalCheck
    from .spec.schema import schema as schema

__version__ = "0.1.0"

_EXPORTS = {
    "analysis.bootstrapping": "bootstrap",
    "analysis.cluster": "on_cluster",
    "analysis.comparing": "compare",
    "analysis.cross_validating": "cross_validate",
    "analysis.exploring": "explore",
    "analysis.fitting": "fit run",
    "analysis.inspection": "inspect",
    "analysis.invariance": "invariance",
    "analysis.reading": "read",
    "analysis.scipy_family": "from_scipy",
    "analysis.simulating": "simulate",
    "analysis.storing": "load save",
    "arrays": "Array BoolArray FloatArray IntArray",
    "contracts.check": "Check Verdict",
    "contracts.criterion": "Criterion TreeSize",
    "contracts.family": "Family ContinuousFamily",
    "contracts.fit": "Fit Replicates",
    "contracts.hooks": "hookimpl",
    "contracts.links": "Link",
    "contracts.loadings": "LinkedLoadings Loadings",
    "contracts.modifiers": "Base Column ComponentModifier ObservationModifier",
    "contracts.parameters": "Positive Probability Real Simplex",
    "contracts.plugin": "Wording",
    "contracts.response_model": "Answers Curve LatentResponse ResponseModel Tails",
    "contracts.search": "FactorCount RotationProblem RotationSearch Search SearchProblem",
    "contracts.trees": "Tree children dissolve factors join leaves nodes",
    "errors": "ClusterError DFAError DFAWarning DataError PluginError SpecError",
    "optimiser.rotation": "rotate",
    "spec.model": "Spec",
    "spec.plugin_fields": "SearchField",
    "spec.rival": "RivalCheck",
    "spec.schema": "schema",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
