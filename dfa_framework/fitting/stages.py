"""The order in which a contest fits its candidates, so that no costly fit is spent on a hopeless one.

The bounds by which candidates are passed over are rules of thumb, with room to spare.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any, NamedTuple

import numpy as np

from ..contracts.criterion import CLEAR_DIFFERENCE
from ..contracts.family import Family
from ..contracts.loadings import LinkedLoadings
from ..contracts.plugin import Parametric
from ..contracts.search import RotationSearch
from ..errors import listing
from ..model import defaults
from ..model.structure import found_structure, part_of_tree
from ..optimiser.runs import value_at
from ..spec.model import Spec
from ..spec.plugin_fields import AUTO
from .candidates import CANNOT_BE_FITTED, Analysis, best_of
from .contest import Candidate, Contest, Entry, Fields, model_name
from .families import has_scale
from .fitted import Fitted
from .parallel import one_thread
from .scorer import Scorer

#: A model is within reach if it has this share of the leader's gain over independence. An additive model of
#: additive data has nearly all of it, even on groups that are not quite right.
_SHARE_OF_GAIN = 0.6
#: Every bound on a criterion has this much to spare.
_SLACK = 2 * CLEAR_DIFFERENCE
#: Of more groups than this, enough are right to show what an additive model can do.
_FEW_GROUPS = 3
#: So many additive families get a search.
_MOST_SEARCHES = 2
#: A parameter may well be 0 in every column if that loses under this much log-likelihood in each, with no refit.
#: Where it is 0, a refit would lose about 1/4.
_LOSS_PER_COLUMN = 2
#: Where linked fits are slow, a modifier is tried only if it gains this share of what the factors do.
_WORTHWHILE_SHARE = 0.1
#: Factors also mend a family's margins, but are taken to mend at most this many times the leader's gain.
_MOST_MENDED = 2
#: From this `Likelihood.n_entries` of a search's usual candidate, as large counts have, the models share one search.
_COSTLY = 80_000
#: The number of columns in that candidate.
_USUAL_GROUP = 3
#: Another item model is tried if the fit has fewer entries than this, as with 30 items of 1,000 rows.
_CHEAP = 2_000_000
#: Guessing is tried only on a test of one factor with this many items and rows. Fewer cannot show a floor.
_ITEMS_FOR_GUESSING, _ROWS_FOR_GUESSING = 10, 500


def of_every_entry(contest: Contest, entries: Sequence[Entry], may_share_search: bool) -> list[Analysis]:
    """Fit each entry. Where searches are costly, they may share one."""
    if may_share_search and entries and _search_is_costly(entries[0]):
        fits = _with_one_search(contest, entries)
    else:
        fits = contest.fit(entries, "Comparing families")
    return [fits[entry] for entry in entries if entry in fits]


def of_measurements(contest: Contest, base: Candidate, families: Sequence[Fields]) -> list[Analysis]:
    """Give every family linked factors.

    Where all columns are positive measurements, the skewed families get additive factors too: with the same
    structure, and by their own search if that leaves them within reach.
    """
    data, spec = base.data, base.spec
    if spec.loadings not in (None, AUTO):
        return contest.run(base.varied(_sorting(base)), families, "Comparing families")
    if defaults.ZEROS_MODIFIER in families[0].get("modifiers", ()):
        return _of_amounts_with_zeros(contest, base, families)
    families = _unless_symmetric(contest, base, families)
    fits = contest.run(base.varied(_kind(base, defaults.LINKED)), families, "Comparing families")
    if spec.loadings == AUTO:
        unlike = [fit for fit in fits if model_name(_margins_of(fit)) not in defaults.SAME_UNDER_COPULA]
        if unlike:
            fits += contest.run(base, [_under_copula(best_of(unlike))], "Trying a copula")
    all_positive = all(coding.continuous for coding in data.codings) and np.nanmin(data.rows.values) > 0
    if not all_positive or isinstance(spec.search, RotationSearch):
        return fits
    skewed = [fields for fields in families if fields.get("family") != defaults.SIGNED_FAMILY]
    additive = contest.run(base.varied(_kind(base, defaults.ADDITIVE)), skewed, "Trying additive factors")
    fits += additive
    fits = _with_additive_searches(contest, base, fits, (fit for fit in additive if _gains_enough(fit, fits)))
    return fits + _linked_on_equal_terms(contest, base, fits)


def _under_copula(linked: Analysis) -> Fields:
    """Return the fields of the same model with a copula. That is slower, so it takes over the number of factors."""
    fields, structure = _fields_of(linked) | {"loadings": defaults.COPULA}, linked.fitted.structure
    search = linked.fitted.sample.model.spec.search
    if search and search.takes_n_factors and structure.factors:
        fields["n_factors"] = len(structure.factors)
    return fields


def _unless_symmetric(contest: Contest, base: Candidate, families: Sequence[Fields]) -> Sequence[Fields]:
    """Return the families; or the normal alone, which comes first, if it suits the margins clearly best."""
    if len(families) == 1:
        return families
    # Any refusal shows again when the family gets its factors.
    margins = Contest(contest.workers).run(_without_factors(base), families, "Fitting the margins")
    if len(margins) < len(families) or min(fit.score for fit in margins[1:]) < margins[0].score + _SLACK:
        return families
    contest.skip(" and ".join(map(model_name, families[1:])), "The normal fits the margins far better.")
    return families[:1]


def _of_amounts_with_zeros(contest: Contest, base: Candidate, families: Sequence[Fields]) -> list[Analysis]:
    """Give a copula to the family that suits the margins best."""
    margins = contest.run(_without_factors(base), families, "Fitting the margins")
    contest.require(margins)
    best = _margins_of(best_of(contest.without_vetoed(margins)))
    contest.skip(defaults.LINKED, "Under a link, factors would say nothing of which values are 0.")
    chosen = [fields for fields in families if model_name(fields) == model_name(best)]
    return contest.run(base.varied(_kind(base, defaults.COPULA)), chosen, "Fitting a copula")


def _without_factors(base: Candidate) -> Candidate:
    # Constraints may name loadings or factors, which independence lacks.
    return base.varied({"loadings": defaults.ADDITIVE, "factors": {}, "fixed": None, "equal": None})


def of_discrete_columns(
    contest: Contest, base: Candidate, families: Sequence[Fields], ratings: Candidate | None
) -> list[Analysis]:
    """Choose the kind of model and the family in stages.

    1. Each family is fitted with no factor. That shows which suit the margins, and what factors have to beat.
    2. The most general family gets linked factors, and the best family additive ones on the same groups.
    3. Counts get a rotation too.
    4. The other families are tried where the fits so far give them a chance.
    5. The best linked factors of counts get a copula. A leader whose means the data contradict drops out.
    6. If an additive model is still within reach, its own search runs.
    7. If that leads with another number of factors, linked factors get the same number.
    8. Counts that could be ``ratings`` are fitted as such.
    9. If ratings or marks lead under linked factors, another item model is tried where that is cheap.
    """
    stages = _Stages(contest, base, families)
    stages.first_of_each_kind()
    if _search_is_open(base) and base.spec.loadings == AUTO and not has_scale(base.data):
        stages.rotation()
    stages.other_families()
    if base.spec.loadings == AUTO and any(coding.top is None for coding in base.data.codings):
        stages.copula()
    promising = filter(stages.may_overtake, islice(stages.within_reach(), _MOST_SEARCHES))
    fits = _with_additive_searches(contest, base, stages.fits, promising)
    fits += _linked_on_equal_terms(contest, base, fits)
    if ratings is not None:
        return fits + _clearly_better_as_ratings(contest, ratings, fits)
    return fits + _other_item_model(contest, base, best_of(fits))


def _linked_on_equal_terms(contest: Contest, base: Candidate, fits: Sequence[Analysis]) -> list[Analysis]:
    """Give linked factors the number that a leading additive search found, since only that went by the criterion."""
    leader = best_of(fits)
    linked = [fit for fit in fits if not _adds(fit) and not fit.fitted.sample.model.rotation]
    n_factors = len(leader.fitted.structure.factors)
    if not (linked and _adds(leader) and _search_is_open(base)) or base.spec.n_factors is not None:
        return []
    rival = best_of(linked)
    if n_factors <= len(rival.fitted.structure.factors):
        return []
    fields = _fields_of(rival) | {"n_factors": n_factors}
    return _linked_rivals(contest, base, fits, [fields], "Comparing kinds of model")


def _linked_rivals(
    contest: Contest, base: Candidate, fits: Sequence[Analysis], variants: Sequence[Fields], task: str
) -> list[Analysis]:
    """Fit linked variants. Against many additive factors that lead, each is first tried on the separate groups."""
    entries, leader = contest.enter(map(base.varied, variants)), best_of(fits)
    groups = _groups_of(leader) if _adds(leader) and _search_is_open(base) else []
    if len(groups) > _FEW_GROUPS and not leader.fitted.contradiction.columns:
        for entry in [entry for entry in entries if not entry.sample.model.rotation]:
            # Any refusal shows again in the whole fit.
            with suppress(*CANNOT_BE_FITTED), one_thread():
                if _lowest_score(Scorer(entry.sample, contest.workers), groups) > leader.score + _SLACK:
                    contest.skip(entry.name, "Group by group, it fits far worse than additive factors.")
                    entries.remove(entry)
    return list(contest.fit(entries, task).values())


def _lowest_score(scorer: Scorer, groups: Sequence[tuple[int, ...]]) -> float:
    """Return the criterion of separate groups, less about the most that correlating their factors can gain.

    That is the chi-square -n log det R of the correlations R of the groups' sums, with no penalty for them.
    """
    members = np.array([np.isin(range(len(scorer.indicators)), group) for group in groups])
    between = members @ scorer.latent_correlation() @ members.T
    sign, log_determinant = np.linalg.slogdet(between)
    if sign <= 0:
        return -math.inf
    gain = scorer.n_observations * (np.log(between.diagonal()).sum() - log_determinant)
    return float(scorer.score([*groups, *np.flatnonzero(~members.any(axis=0)).tolist()]).sum() - gain)


def _clearly_better_as_ratings(
    contest: Contest, ratings: Candidate, fits: Sequence[Analysis]
) -> list[Analysis]:
    """Return the fit as ratings, unless its lead is too slight to rule out all larger values in new rows."""
    fields = _kind(ratings, defaults.LINKED)
    rated = _linked_rivals(contest, ratings, fits, [fields], "Trying a rating scale")
    if rated and 0 <= best_of(fits).score - rated[0].score < CLEAR_DIFFERENCE:
        contest.skip(
            model_name(ratings.fields | fields), "It fits hardly better, and would rule out larger counts."
        )
        return []
    return rated


def _other_item_model(contest: Contest, base: Candidate, leader: Analysis) -> list[Analysis]:
    """Return the leader's structure under its rival, unless that leads too little to be worth a less usual model."""
    fitted, spec = leader.fitted, base.spec
    model, n_factors = fitted.sample.model, len(fitted.structure.factors)
    is_open = (
        spec.family == AUTO and spec.modifiers is None and not (spec.indicators or spec.fixed or spec.equal)
    )
    is_graded = all(family.name == defaults.SCALE_FAMILY for family in model.columns.families)
    is_linked = model.loadings.name == defaults.LINKED and n_factors > 0 and not model.rotation
    if (
        not (is_open and is_graded and is_linked)
        or sum(part.n_entries for part in fitted.likelihoods.values()) > _CHEAP
    ):
        return []
    rival: Fields = defaults.RIVAL_OF_RATINGS
    if all(coding.top == 1 for coding in model.codings):
        if n_factors > 1 or len(model.names) < _ITEMS_FOR_GUESSING or fitted.sample.n < _ROWS_FOR_GUESSING:
            return []
        rival = defaults.RIVAL_OF_MARKS
    fields, task = _fields_of(leader) | rival, "Trying another item model"
    fits = contest.run(replace(base, held=fitted.structure), [fields], task)
    if not fits or fits[0].score > leader.score:
        return fits
    if leader.score - fits[0].score < CLEAR_DIFFERENCE:
        contest.skip(model_name(fields), "It fits hardly better than the usual item model.")
        return []
    # A result tells how its structure was found, so the winner gets its own search.
    return fits if base.held or spec.factors is not None else contest.run(base, [fields], task)


def _needs_linked_factors(spec: Spec) -> bool:
    """Say whether the spec names an item model, which additive factors would reduce to another."""
    plugins = [plugin for plugin in (spec.family, *(spec.modifiers or ())) if isinstance(plugin, Parametric)]
    has_link = isinstance(spec.family, Family) and spec.family.linked_by is not None
    return has_link or any(p.without_factor is not None for plugin in plugins for p in plugin.parameters)


def _adds(fit: Analysis) -> bool:
    return fit.fitted.sample.model.loadings.adds


def _search_is_open(base: Candidate) -> bool:
    return base.held is None and bool(_sorting(base))


def _sorting(base: Candidate) -> Fields:
    """Return the search that sorts columns by their correlations, unless the spec has a search or factors."""
    is_silent = base.spec.search is None and base.spec.factors is None
    return {"search": defaults.SIMPLE_STRUCTURE} if is_silent else {}


def _kind(base: Candidate, loadings: str) -> Fields:
    """Return the fields of one kind of model. Whatever the spec says of its loadings and structure holds."""
    fields: Fields = {} if isinstance(base.spec.loadings, LinkedLoadings) else {"loadings": loadings}
    return fields | _sorting(base)


def _with_additive_searches(
    contest: Contest, base: Candidate, fits: list[Analysis], within_reach: Iterable[Analysis]
) -> list[Analysis]:
    """Add a search by the criterion for each of the additive fits ``within_reach``, if the spec allows one."""
    if not _search_is_open(base) or base.spec.n_factors is not None:
        return fits
    promising = [fit for fit in within_reach if not _criterion_would_mislead(fit.fitted)]
    searches = [_fields_of(fit) | {"search": defaults.STEPWISE} for fit in promising]
    # These go first, so that of two equal fits the one that was searched by its likelihood wins.
    return contest.run(base, searches, "Searching for additive factors") + fits


def _criterion_would_mislead(fitted: Fitted) -> bool:
    """Say whether a search by the criterion would make factors of noise, or of nearly identical items."""
    count = fitted.scorer.factor_count
    return count is not None and (count.chosen == 0 or bool(count.twins))


def _gains_enough(additive: Analysis, fits: Sequence[Analysis]) -> bool:
    """Say whether a fit has enough of the leader's gain over its own independence."""
    fitted = additive.fitted
    alone = sum(fitted.scores_alone(range(len(fitted.structure.indicators))).values())
    return alone - additive.score >= _SHARE_OF_GAIN * (alone - best_of(fits).score)


def _search_is_costly(entry: Entry) -> bool:
    """Judge it by one factor over a few columns of middling size."""
    sample = entry.sample
    by_size = np.argsort(sample.rows.largest(), kind="stable").tolist()
    first = max(len(by_size) - _USUAL_GROUP, 0) // 2
    group = sorted(by_size[first : first + _USUAL_GROUP])
    part = part_of_tree(tuple(group) if len(group) > 1 else group[0])
    try:
        return sample.model.likelihood(sample, part).n_entries >= _COSTLY
    except CANNOT_BE_FITTED:
        return False


def _with_one_search(contest: Contest, entries: Sequence[Entry]) -> dict[Entry, Analysis]:
    """Search under the model with the best margins, and under any other that is as good on what it finds."""
    names = entries[0].data.names
    # The spec may speak of factors, so a refusal here does not count. Any other cause shows again later.
    margins = Contest(contest.workers).fit(
        entries, "Fitting the margins", found_structure(names, range(len(names)))
    )
    waiting = sorted(entries, key=lambda entry: margins[entry].score if entry in margins else math.inf)
    fits: dict[Entry, Analysis] = {}
    while waiting and not fits:
        fits = contest.fit([waiting.pop(0)], "Searching for factors")
    if not fits:
        return fits
    ((searched, leader),) = fits.items()
    others = contest.fit(waiting, "Comparing families", leader.fitted.structure)
    reach = best_of([leader, *others.values()]).score + CLEAR_DIFFERENCE
    behind = [entry for entry, fit in others.items() if fit.score > reach]
    close = [entry for entry in others if entry not in behind]
    for entry, fit in contest.fit(close, "Searching for factors").items():
        others[entry] = best_of([fit, others[entry]])
    if behind:
        reused = listing(entry.name for entry in behind)
        contest.assume(
            f"A search is slow on these data, so the factors found for {searched.name} were reused for {reused}. "
            "`compare` gives each model its own search."
        )
    return fits | others


class _Independence(NamedTuple):
    """A family with its modifiers, and its criterion with no factor."""

    fields: Fields
    score: float


class _Stages:
    """The fits so far. ``families`` come with the most general first."""

    def __init__(self, contest: Contest, base: Candidate, families: Sequence[Fields]) -> None:
        self._contest, self._base, self._spec = contest, base, base.spec
        self._margins = [
            _Independence(fields, fit.score)
            for fields in families
            for fit in contest.run(_without_factors(base), [fields], "Fitting the margins")
        ]
        contest.require(self._margins)
        self._general = self._margins[0]
        self._best_independence = min(self._margins, key=lambda margins: margins.score)
        self.fits: list[Analysis] = []

    def first_of_each_kind(self) -> None:
        kinds = [self._general.fields | _kind(self._base, defaults.LINKED)]
        is_linked = isinstance(self._spec.search, RotationSearch) or _needs_linked_factors(self._spec)
        if self._spec.loadings == AUTO and not is_linked:
            kinds.append(self._best_independence.fields | _kind(self._base, defaults.ADDITIVE))
        self.fits += self._contest.run(self._base, kinds, "Comparing kinds of model")
        self._contest.require(self.fits)

    def rotation(self) -> None:
        fields = self._general.fields | {"loadings": defaults.LINKED, "search": defaults.ROTATION}
        self.fits += self._contest.run(self._base, [fields], "Trying an ordination")

    def other_families(self) -> None:
        linked, additive = self._linked_variants(), []
        if any(self.within_reach()):
            worst = self._best_independence.score + _MOST_MENDED * self._gain() + _SLACK
            additive = [
                margins.fields | _kind(self._base, defaults.ADDITIVE)
                for margins in self._margins
                if margins is not self._best_independence and margins.score < worst
            ]
        self.fits += _linked_rivals(self._contest, self._base, self.fits, linked, "Comparing families")
        self.fits += self._contest.run(self._base, additive, "Comparing families")

    def copula(self) -> None:
        linked = self._of_kind(linked=True)
        if linked and (leader := best_of(linked)).fitted.structure.factors:
            # Under a link the factors add spread and zeros, so the leader's family says little of the margins.
            fields = _under_copula(leader) | self._general.fields
            self.fits += _linked_rivals(self._contest, self._base, self.fits, [fields], "Trying a copula")
        self.fits = self._contest.without_vetoed(self.fits)

    def within_reach(self) -> Iterator[Analysis]:
        """Yield the additive fits that a search might take into the lead, the best first."""
        reach = self._best_independence.score - _SHARE_OF_GAIN * self._gain() + _SLACK
        additive = sorted(self._of_kind(linked=False), key=lambda fit: fit.score)
        linked = self._of_kind(linked=True)
        # One wrong member ruins an additive factor, so a few groups alone could hide that the data are additive.
        few_groups = bool(additive) and len(additive[0].fitted.structure.factors) <= _FEW_GROUPS
        if few_groups and linked and next(_leads_on_pairs(additive[0], best_of(linked))) > 0:
            reach = math.inf
        for fit in additive:
            if fit.score < reach and (few_groups or not linked or _holds_some_group(fit, best_of(linked))):
                yield fit

    def may_overtake(self, additive: Analysis) -> bool:
        """Say whether an additive fit leads, or at least does not fall clearly behind as pairs are added up."""
        leader = best_of(self.fits)
        return _adds(leader) or all(lead > -_SLACK for lead in _leads_on_pairs(additive, leader))

    def _linked_variants(self) -> list[Fields]:
        """Return the best linked fit under the special case that it points to, and with a modifier that helps."""
        linked, family = self._of_kind(linked=True), self._general.fields.get("family")
        if not linked or family not in defaults.SPECIAL_CASES:
            return []
        leader = best_of(linked)
        fitted, structure = leader.fitted, _fields_of(leader)
        if not fitted.structure.factors:
            # With no factor the kinds are one model, so the margins decide.
            if self._best_independence is self._general:
                return []
            return [structure | self._best_independence.fields]
        if fitted.sample.model.rotation:
            structure["n_factors"] = len(fitted.structure.factors)
        special, parameter = defaults.SPECIAL_CASES[family]
        families = [family, special] if _is_near_zero(fitted, parameter) else [family]
        pairs = product(self._modifiers_worth_trying(fitted, structure), families)
        variants = [{"family": name, "modifiers": modifiers} for modifiers, name in pairs]
        return [structure | fields for fields in variants if fields != self._general.fields]

    def _modifiers_worth_trying(self, fitted: Fitted, structure: Fields) -> list[Any]:
        """Return the most general family's modifiers, and those of the best margins if they may pay."""
        plain, best = self._general, self._best_independence
        if best.fields["modifiers"] == plain.fields["modifiers"]:
            return [plain.fields["modifiers"]]
        if fitted.is_slow and plain.score - best.score < _WORTHWHILE_SHARE * self._gain():
            reason = "It would be slow, and it helps the margins little."
            self._contest.skip(model_name(structure | best.fields), reason)
            return [plain.fields["modifiers"]]
        return [plain.fields["modifiers"], best.fields["modifiers"]]

    def _of_kind(self, linked: bool) -> list[Analysis]:
        return [fit for fit in self.fits if _adds(fit) != linked]

    def _gain(self) -> float:
        """Return the leader's gain over independence."""
        return max(self._best_independence.score - best_of(self.fits).score, 0)


def _leads_on_pairs(one: Analysis, other: Analysis) -> Iterator[float]:
    """Yield one model's running lead: on the two most correlated columns, then on the closest left in its groups."""
    correlation, grouped = one.fitted.sample.rank_correlation, {j for group in _groups_of(one) for j in group}
    left, lead = list(range(len(correlation))), 0.0
    while len(left) > 1:
        pair = max(combinations(left, 2), key=lambda pair: correlation[pair])
        lead += _lead(one, other, pair)
        yield lead
        left = sorted(grouped.intersection(left).difference(pair))


def _holds_some_group(one: Analysis, other: Analysis) -> bool:
    """Say whether one model does about as well as another on any one of its own factors, fitted alone."""
    return any(_lead(one, other, group) > -_SLACK for group in _groups_of(one) if len(group) > 1)


def _lead(one: Analysis, other: Analysis, group: tuple[int, ...]) -> float:
    """Return how much better one model does than another with a factor over just these columns."""
    with one_thread():
        return float(other.fitted.scorer.score([group])[0] - one.fitted.scorer.score([group])[0])


def _groups_of(fit: Analysis) -> list[tuple[int, ...]]:
    structure = fit.fitted.structure
    return [structure.below(factor) for factor in structure.factors]


def _is_near_zero(fitted: Fitted, label: str) -> bool:
    """Say whether a fit loses little when one parameter of every column is moved to its lower edge."""
    loss = 0.0
    for part, likelihood in fitted.likelihoods.items():
        coordinates, maximum = likelihood.coordinates, fitted.fits[part].maximum
        places = [place for (_, name), place in coordinates.addresses.items() if name == label]
        z = maximum.z.copy()
        z[places] = coordinates.edges[0, places]
        loss += value_at(likelihood, z) - maximum.value
    return loss < _LOSS_PER_COLUMN * len(fitted.structure.indicators) + _SLACK / 2


def _margins_of(analysis: Analysis) -> Fields:
    return {key: _fields_of(analysis)[key] for key in ("family", "modifiers")}


def _fields_of(analysis: Analysis) -> Fields:
    """Return the fields in which one candidate differs from another."""
    spec = analysis.fitted.sample.model.spec
    return {key: getattr(spec, key) for key in ("family", "modifiers", "indicators", "loadings", "search")}
