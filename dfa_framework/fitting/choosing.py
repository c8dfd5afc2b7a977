"""From a spec and indicators to the one fit that is reported."""

from collections.abc import Sequence
from dataclasses import replace

from ..contracts.loadings import LinkedLoadings
from ..contracts.search import RotationSearch
from ..indicators.coded import Indicators
from ..model import defaults
from ..model.structure import Structure
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from . import families, stages
from .auto_notices import skewness_notices
from .candidates import Analysis, best_of, fit_indicators, usable_columns
from .contest import Candidate, Contest
from .parallel import Workers


def analyse(indicators: Indicators, spec: Spec, workers: Workers, held: Structure | None = None) -> Analysis:
    """Fit the spec; if its family or its loadings are `auto`, fit the suitable models and return the best.

    A ``held`` structure takes the place of the search.
    """
    usable = usable_columns(indicators, spec)
    if spec.loadings != AUTO and defaults.complete(spec, usable.codings)[0].family != AUTO:
        return fit_indicators(usable, spec, workers, held)
    contest = Contest(workers)
    fits = compared(contest, Candidate(usable, spec, held), indicators.names)
    winner = best_of(fits)
    rivals = (
        fit if fit is winner else replace(fit, fitted=replace(fit.fitted, has_lost=True)) for fit in fits
    )
    return replace(winner, rivals=tuple(rivals)).noting(*contest.notices)


def compared(
    contest: Contest, base: Candidate, read: Sequence[str], for_table: bool = False
) -> list[Analysis]:
    """Return the fits of a spec that leaves something to `auto`.

    ``base`` has the usable columns of those that were ``read``. ``for_table`` says that all the fits are wanted,
    and not only the best: each additive model then has its own search, and free loadings are tried if they lead.
    """
    spec = base.spec
    linked = isinstance(spec.loadings, LinkedLoadings) or isinstance(spec.search, RotationSearch)
    if any(coding.continuous for coding in base.data.codings):
        fits = stages.of_measurements(contest, base, families.continuous_families(contest, base))
        contest.notices += skewness_notices(fits)
    elif spec.loadings == AUTO or (linked and spec.factors is None):
        # There are too many costly models to fit them all.
        ratings = families.as_ratings(contest, base, read)
        fits = stages.of_discrete_columns(contest, base, families.discrete_families(base), ratings)
        if for_table and spec.loadings == AUTO and best_of(fits).fitted.sample.model.loadings.adds:
            fits += contest.run(base, [{"loadings": defaults.FREE_LOADINGS}], "Trying free loadings")
    else:
        scaled = families.on_possible_scale(contest, base, read)
        entries = contest.enter(families.additive_candidates(base, scaled, free_loadings=for_table))
        may_share_search = base.held is None and spec.factors is None and not for_table
        fits = stages.of_every_entry(contest, entries, may_share_search)
    contest.require(fits)
    return contest.without_vetoed(fits) if spec.loadings == AUTO and not for_table else fits
