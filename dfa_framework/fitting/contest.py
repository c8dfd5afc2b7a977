"""A contest of models: fitting candidates to the same data, with an account of those that drop out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, NamedTuple

from .. import progress
from ..contracts.plugin import Plugin
from ..errors import DataError, DFAError, Notice, PluginError, Redactable
from ..indicators.coded import Indicators
from ..indicators.rows import Rows
from ..model.model import Model
from ..model.sample import Sample
from ..model.structure import Structure
from ..spec.loading import load_spec
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .candidates import CANNOT_BE_FITTED, Analysis, differs, located, prepared
from .fitted import Fitted, advice_on, fit_sample
from .implied_means import FAR_OFF
from .parallel import Workers

#: Fields of a spec, by name.
Fields = dict[str, Any]

#: Whole fits are too few to wait for the pace of the first, so from this many cells in all they go to workers at once.
_CELLS_FOR_WORKERS = 10_000


@dataclass(frozen=True)
class Candidate:
    """A model to try: the data, a spec, and the fields in which the model differs from that spec."""

    data: Indicators
    spec: Spec
    #: It takes the place of the search.
    held: Structure | None = None
    fields: Fields = field(default_factory=dict)

    def varied(self, fields: Fields) -> "Candidate":
        """Return the candidate with these fields too. Factors among them replace a held structure."""
        return replace(self, fields=self.fields | fields, held=None if "factors" in fields else self.held)


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate that is ready to be fitted, with the data as its model records them."""

    name: str
    data: Indicators
    sample: Sample
    held: Structure | None


class Contest:
    """Fits candidates. One that the data or the spec rule out leaves a note, and the others go on."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        #: What was assumed, and why candidates dropped out.
        self.notices: list[Notice] = []
        self._refusals: list[DFAError] = []
        self._first_data: Indicators | None = None

    def run(self, base: Candidate, variants: Iterable[Fields], task: str) -> list[Analysis]:
        """Enter and fit the variants of one candidate. ``task`` is what the progress bar says."""
        return list(self.fit(self.enter(map(base.varied, variants)), task).values())

    def enter(self, candidates: Iterable[Candidate]) -> list[Entry]:
        """Return the candidates that make a model, and that analyse the same data as the first did."""
        entries = []
        for candidate in candidates:
            with self.dropping_out(name := model_name(candidate.fields)):
                model, data = prepared(candidate.data, load_spec(candidate.spec, **candidate.fields))
                if difference := self.difference(data):
                    raise DataError(f"It would analyse other data: {difference}.")
                entries.append(Entry(name, data, Sample(model, data.rows), candidate.held))
        return entries

    def fit(
        self, entries: Sequence[Entry], task: str, held: Structure | None = None
    ) -> dict[Entry, Analysis]:
        """Return the fit of each entry that has one. A ``held`` structure is given to all of them."""
        planned = [(entry.sample, held or entry.held) for entry in entries]
        fits = {}
        with progress.task(task, len(entries), advice_on(planned)) as advance:
            for entry, outcome in zip(entries, self._outcomes(planned), strict=True):
                with self.dropping_out(entry.name):
                    if isinstance(outcome, DFAError):
                        raise located(outcome, entry.data)
                    fits[entry] = Analysis(entry.data, outcome)
                advance(1)
        return fits

    def without_vetoed(self, fits: Sequence[Analysis]) -> list[Analysis]:
        """Return the fits without those that lead although the data contradict their means.

        If the data contradict them all, those stay that are about as near as any.
        """
        ranked = sorted(fits, key=lambda fit: fit.score)
        if any(not fit.fitted.contradiction.columns for fit in ranked):
            vetoed = list(takewhile(lambda fit: fit.fitted.contradiction.columns, ranked))
        else:
            allowed = FAR_OFF * min((fit.fitted.contradiction.factor for fit in ranked), default=1)
            vetoed = list(takewhile(lambda fit: fit.fitted.contradiction.factor > allowed, ranked))
        for fit in vetoed:
            fitted, lead = fit.fitted, ranked[len(vetoed)].score - fit.score
            self.skip(
                model_name(dict(fitted.sample.model.spec)),
                f"It leads by {lead:,.1f}, but the data contradict its means: {fitted.contradiction.columns}. "
                "To read its factors all the same, name its `family`, `loadings` and `search`.",
            )
        return [fit for fit in fits if not any(fit is other for other in vetoed)]

    def difference(self, data: Indicators) -> str:
        """Say how these data differ from the first that were asked about; nothing if they do not."""
        if self._first_data is None:
            self._first_data = data
            return ""
        return differs(self._first_data, data)

    @contextmanager
    def dropping_out(
        self, name: str, errors: tuple[type[DFAError], ...] = CANNOT_BE_FITTED
    ) -> Iterator[None]:
        """Note any of these errors in the block as the reason why a model is not compared."""
        try:
            yield
        except errors as error:
            self._refusals.append(error)
            # A plugin's fault is a warning, since somebody should mend it.
            self.skip(name, Redactable(str(error), error.redacted), warning=isinstance(error, PluginError))

    def skip(self, name: str, reason: str, warning: bool = False) -> None:
        """Say why a model is not compared."""
        self.notices.append(Notice("model_skipped", f"Not compared: {name}. " + reason, warning))

    def assume(self, message: str) -> None:
        """Say what the contest takes for granted."""
        self.notices.append(Notice("assumed", message, warning=False))

    def require(self, fits: Sequence[object]) -> None:
        """If there is no fit, raise the first refusal."""
        if not fits:
            raise self._refusals[0]

    def _outcomes(self, planned: Sequence[tuple[Sample, Structure | None]]) -> Iterator[Fitted | DFAError]:
        # Additive fits of counts are many small tasks, which each fit shares among the workers by itself.
        shares_work = all(sample.model.loadings.adds and not sample.model.continuous for sample, _ in planned)
        if shares_work or len(planned) == 1 or self.workers.n_jobs == 1:
            yield from (_outcome(sample, held, self.workers) for sample, held in planned)
            return
        jobs = [_Job(sample.model, sample.rows, held) for sample, held in planned]
        is_large = sum(job.rows.values.size for job in jobs) > _CELLS_FOR_WORKERS
        outcomes = self.workers.map(_Job.outcome, jobs, at_once=is_large)
        for job, outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, Fitted):
                outcome.sample.rows, outcome.scorer.workers = job.rows, self.workers
            yield outcome


class _Job(NamedTuple):
    """A fit for a worker. A `Sample` would travel without its rows, both there and back."""

    model: Model
    rows: Rows
    held: Structure | None

    def outcome(self) -> Fitted | DFAError:
        return _outcome(Sample(self.model, self.rows), self.held, Workers())


def _outcome(sample: Sample, held: Structure | None, workers: Workers) -> Fitted | DFAError:
    try:
        return fit_sample(sample, workers, held)
    except CANNOT_BE_FITTED as error:
        return error


def model_name(fields: Mapping[str, Any]) -> str:
    """Name a model by the plugins among these fields of its spec: "poisson with hurdle, linked"."""
    family, loadings, search = (_plugin_name(fields.get(key)) for key in ("family", "loadings", "search"))
    modifiers = " and ".join(map(_plugin_name, fields.get("modifiers") or ()))
    margins = " with ".join(filter(None, [family, modifiers]))
    return ", ".join(filter(None, [margins, loadings, search])) or AUTO


def _plugin_name(plugin: str | Mapping[str, Any] | Plugin | None) -> str:
    if isinstance(plugin, Plugin):
        return plugin.shown_name
    if isinstance(plugin, Mapping):
        return str(plugin["name"])
    return "" if plugin is None or plugin == AUTO else plugin
