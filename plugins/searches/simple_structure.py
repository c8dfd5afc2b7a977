"""The search for a simple structure."""

import dfa_framework as dfa

from ._grouping import MOST_FACTORS, Grouper
from ._levels import count_factors


class SimpleStructure(dfa.Search):
    """Each column goes to one factor or to none, by the pattern of the latent correlations."""

    name = "simple_structure"
    takes_n_factors = True

    def search(self, problem: dfa.SearchProblem) -> list[dfa.Tree]:
        d, count = len(problem.indicators), problem.n_factors
        if count is None:
            problem.factor_count = decision = count_factors(Grouper(problem))
            groups = decision.groups.get(decision.chosen, [])
        elif count > MOST_FACTORS:
            raise dfa.SpecError(
                f"n_factors: the limit is {MOST_FACTORS} factors, not {count}. Ask for fewer."
            )
        elif 2 * count > d:
            raise dfa.SpecError(
                f"n_factors: each factor needs two columns of its own, so {d} columns allow up to {d // 2}, "
                f"not {count}."
            )
        else:
            # A level that was shown is fitted as it was shown.
            grouper = Grouper(problem)
            groups = (grouper.groupings().get(count) or grouper.exactly(count)).members()
        grouped = {j for members in groups for j in members}
        return [*(dfa.join(*members) for members in groups), *(j for j in range(d) if j not in grouped)]

    def __dfa_wording__(self) -> dfa.Wording:
        return dfa.Wording(
            "the simple structure search",
            clause="which sorts the indicators by an oblimin rotation of their latent correlations (polychoric, "
            "for discrete answers)",
            n_factors_rule="scores the groups at each number by 12 figures, such as their match with the partial "
            "correlations and the drop in eigenvalues, with weights learned from published and simulated "
            "questionnaires",
        )
