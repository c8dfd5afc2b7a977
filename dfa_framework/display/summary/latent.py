"""What an ecologist reads off an ordination: the residual correlations, and what the variance comes from."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...results.latent import RESIDUAL, latent_correlation, variance_partition
from ..community import is_community, most_abundant
from ..formatting import rounded
from ..sentences import design_words
from .blocks import Block, Heading, Numbers, Paragraph, Table, Words

#: So many pairs are listed in each direction.
_MOST_PAIRS = 5
#: A smaller correlation is not listed.
_LEAST_CORRELATION = 0.1


def strongest_pairs(result: xr.Dataset) -> Iterator[Block]:
    """List the highest and the lowest residual correlations."""
    if not (is_community(result) and result.sizes["factor"]):
        return
    among, which = most_abundant(result)
    names, (first, second) = result["indicator"].values[among].tolist(), np.triu_indices(len(among), 1)
    values = latent_correlation(result, among)[first, second]
    order = np.argsort(-values, kind="stable").tolist()
    shown = [pair for pair in order[:_MOST_PAIRS] if values[pair] >= _LEAST_CORRELATION]
    shown += [pair for pair in order[-_MOST_PAIRS:] if values[pair] <= -_LEAST_CORRELATION]
    if not shown:
        return
    yield Heading(f"The strongest residual correlations{which}")
    yield Table(
        Words("", [f"{names[first[pair]]} with {names[second[pair]]}" for pair in shown]),
        [Numbers("", [rounded(values[pair], ".2f") for pair in shown])],
    )
    given = f", given {words}" if (words := design_words(result)) else ""
    yield Paragraph(f"Each is that of two latent responses{given}. `latent_correlation` has all.", "faint")


def variance(result: xr.Dataset, details: bool) -> Iterator[Block]:
    """Show the mean shares of the latent responses' variance, and with ``details`` each indicator's."""
    table = variance_partition(result)
    if not is_community(result) or table.shape[1] < 2:
        return
    shares = np.vstack([table.mean(), *(table.to_numpy() if details else ())])
    yield Heading("Where the variance comes from")
    yield Table(
        Words("", ["mean share", *(table.index if details else ())]),
        [
            Numbers(title, [rounded(share, ".0%") for share in column])
            for title, column in zip(table.columns, shares.T, strict=True)
        ],
    )
    yield Paragraph(
        f"Shares are of the latent responses. {RESIDUAL}: what each indicator has alone.", "faint"
    )
