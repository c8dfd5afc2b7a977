"""Draw the pictures of the manual from simulated data: ``python docs/images/draw.py``."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import dfa_framework as dfa

HERE = Path(__file__).parent


def save(figure: Figure, name: str, dpi: int = 110) -> None:
    """Save a picture with a palette, which makes it much smaller."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    small = Image.open(image).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(HERE / f"{name}.png", optimize=True)


def questionnaire() -> Figure:
    """Return the diagram of seven answers on a five-point scale, under a factor with two subscales."""
    factors = {
        "worry": ["tense", "restless", "afraid"],
        "gloom": ["sad", "tired", "lonely"],
        "distress": ["worry", "gloom", "sleepless"],
    }
    loadings = dict(zip(factors["worry"] + factors["gloom"], [0.7, 0.5, 0.6, 0.8, 0.4, 0.6], strict=True))
    loadings |= {"worry": 0.8, "gloom": 0.7, "sleepless": 0.5}
    truth = {
        name: {"mu": 0.8 if name in factors else 0.4, "loading": value} for name, value in loadings.items()
    }
    model = {"family": "poisson", "modifiers": ["censoring"], "loadings": "thinning", "factors": factors}
    answers = dfa.simulate(model, 1000, seed=1, scale=(1, 5), fixed=truth | {"distress": {"mu": 1.5}})
    return dfa.fit(answers, model, scale=(1, 5)).dfa.plot.structure()


def design() -> None:
    """Draw the effects on the claims, and how the areas differ."""
    claims = HERE.parents[1] / "specs" / "claims.csv"
    model = {
        "family": "poisson",
        "exposure": "years",
        "factors": {"accidents": ["collision", "injury", "liability"]},
    }
    save(dfa.fit(claims, model, covariates=["age", "area"]).dfa.plot.effects(), "effects")
    by_area = dfa.fit(claims, model, covariates=["age"], group="area", partial=["glass", "theft"])
    save(by_area.dfa.plot.groups(), "groups")
    save(by_area.dfa.plot.group_differences(), "group_differences")


def species() -> Figure:
    """Return the ordination of the beetles' sites, coloured by their habitat, which the model does not see."""
    sites = pd.read_csv(HERE.parents[1] / "specs" / "beetles.csv")
    model = {"loadings": "linked", "family": "negative_binomial", "search": "rotation", "n_factors": 2}
    result = dfa.fit(sites.drop(columns="habitat"), model, exposure="trap_days", covariates=["moisture"])
    return result.dfa.plot.ordination(color=sites["habitat"])


def facets():
    """Explore ratings of two broad traits, each with three facets of three items."""
    rng = np.random.default_rng(0)
    narrow = 0.75 * rng.normal(size=(1200, 2)).repeat(3, axis=1) + 0.66 * rng.normal(size=(1200, 6))
    answers = np.digitize(2.2 * narrow.repeat(3, axis=1) + rng.logistic(size=(1200, 18)), [-2, -0.6, 0.6, 2])
    names = [
        f"{facet}{k}" for facet in ("worry", "anger", "gloom", "warmth", "vigour", "cheer") for k in "123"
    ]
    return dfa.explore(pd.DataFrame(1 + answers, columns=names))


def main() -> None:
    result = dfa.run(HERE.parents[1] / "specs" / "quickstart.yaml")
    save(result.dfa.plot.structure(), "structure", dpi=150)
    for name in ("correlations", "margins", "estimates", "search", "comparison"):
        save(getattr(result.dfa.plot, name)(), name)
    save(questionnaire(), "nested")
    linked = dfa.run(HERE.parents[1] / "specs" / "questionnaire.yaml", checks=None)
    save(linked.dfa.plot.structure(), "linked")
    save(linked.dfa.plot.loadings(), "loadings")
    save(linked.dfa.plot.categories(["tense", "calm", "restless"]), "categories")
    save(linked.dfa.plot.information(), "information")
    explored = dfa.explore(HERE.parents[1] / "specs" / "questionnaire.csv")
    save(explored.dfa.plot.n_factors(), "n_factors")
    save(facets().dfa.plot.levels(), "levels")
    save(species(), "ordination")
    design()


if __name__ == "__main__":
    main()
