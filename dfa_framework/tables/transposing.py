"""Tables whose indicators are their rows."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import Notice, listing
from ..spec.bands import spelled_band
from ..spec.data import fold, tidy
from .cells import column_of
from .header import CORNER
from .surveys import column_key
from .table import COORDINATE, TIMESTAMP, UNNAMED, Column, Table, check_size, note, quoted

_MOST_NAMED = 30  # Room for every rank of a lineage, with a confidence for each.
# The patterns match a name's `column_key`. They hold what QIIME, mothur, DADA2, Kraken, Bracken, MetaPhlAn and
# featureCounts write, and the keys of the large lists of species.
_TAXON_ID = re.compile(
    r"(ncbi|gtdb|clade)?(tax|taxon|taxonomy|taxa|clade|otu|asv|feature|species|gene|entrez|rank|aphia|ncbi|gbif)?"
    r"(id|ids)|(taxon|species|otu|asv)(key|no|nr|number|code)|otu|asv|ncbi|tsn|usagekey|entrez(gene)?"
)
_NUMERIC_DETAIL = re.compile(
    r"(tax|taxon|taxonomy|taxonomic)(level|lvl|rank)|rank|level|daughterlevels|confidence|consensus|evalue"
    r"|(percent|perc|p)?ident(ity)?|.*boot(strap)?s?(kingdom|phylum|class|order|family|genus|species)"
    r"|bootstrap|(seq|sequence|gene|genome|effective)(length|size)|length|size|gc(content)?|perc|tot(all|lvl)"
)
#: Words under these names describe a row even if they are single letters, or are nowhere filled in.
_RANK = re.compile(
    r"(tax)?(super|sub|infra)?(domain|kingdom|phylum|division|class|order|family|tribe|genus|species|strain)"
    r"|(rank|ta|level)\d|lvltype|taxon|taxonomy|(consensus)?lineage|strand|notes?|comments?|remarks?"
)
#: Beside a chromosome these are positions. Elsewhere they may be samples, taken at the start and at the end.
_CHROMOSOME, _POSITIONS = {"chr", "chrom", "chromosome", "strand"}, {"start", "end"}
_WORD_SHARE = 0.9  # A sample may have words in the rows that describe it, but not in nearly all.
_WORD_SAMPLE = 50  # Enough words to show their kind.


def transposed(table: Table, answers: frozenset[str]) -> Table:
    """Swap rows and columns. Row names, or else a column of words or IDs, name the new columns.

    Other columns that describe the rows are left out. Words among ``answers`` describe nothing.
    """
    columns = [column for column in table.columns if column.kind != COORDINATE]
    describing = describing_columns(columns, answers)
    names = table.rows
    if (names is None or names.dtype != object) and (naming := _naming(columns, describing, table.length)):
        names, columns = naming.as_labels(), [column for column in columns if column is not naming]
    if aside := [column.name for column in columns if column in describing]:
        columns = [column for column in columns if column not in describing]
        message = (
            f"Left out before transposing, since they describe the rows: {listing(map(quoted, aside), _MOST_NAMED)}. "
            "If one is an observation, give it another name, or list its words in `levels` or `missing`."
        )
        table = table.noting(Notice("columns_skipped", message))
    check_size(len(columns), table.length, f"{table.source}, transposed,")
    cells = np.empty((len(columns), table.length), object)
    for place, column in enumerate(columns):
        words = np.isnan(column.numbers) | (column.texts == column.ambiguous)
        cells[place] = np.where(words, column.texts, column.numbers.astype(object))[column.codes]
    ambiguous = {column.ambiguous for column in columns} - {None}
    swapped = []
    for row in range(table.length):
        name = f"y{row + 1}" if names is None else tidy(str(names[row]))
        column = column_of(name or f"row {row + 1}", cells[:, row])
        if name or not column.blank.all():
            example = next((text for text in column.texts if text in ambiguous), None)
            swapped.append(replace(column, kind=None if name else UNNAMED, ambiguous=example))
    rows = np.array([column.name for column in columns], object) if table.named else None
    return Table(
        tuple(swapped),
        len(columns),
        replace(table.places, unit="observation", lines=None, labels=rows),
        rows,
        (*table.notices, note("Transposed: each row of the data is an indicator.")),
        named=names is not None,
        path=table.path,
    )


def _naming(columns: list[Column], describing: list[Column], length: int) -> Column | None:
    """Return the column that names the rows: the first if it can, else one with a different entry in each row."""
    first = [c for c in columns[:1] if c.count(c.is_word) > length / 2 or CORNER.fullmatch(c.name)]
    unique = [c for c in [*first, *describing] if c.all_differ and not c.count(c.blank)]
    names = [c for c in unique if c in first or any(map(str.isalpha, c.texts[0]))]
    ids = [c for c in unique if has_taxon_ids(c)]
    # A first column with repeats is the last resort.
    return next(iter(names or ids or first), None)


def has_taxon_ids(column: Column) -> bool:
    """Say whether a column's name is that of an ID, as "taxid" and "NCBI_tax_id" are."""
    return bool(_TAXON_ID.fullmatch(column_key(column.name))) or (
        bool(re.fullmatch(r"(?i).*[ _.]id", column.name)) and column.all_differ
    )


def describing_columns(columns: Sequence[Column], answers: frozenset[str]) -> list[Column]:
    """Return the columns that describe the rows: by their names, or since they hold what the samples do not."""
    keys = [column_key(column.name) for column in columns]
    located = _CHROMOSOME | _POSITIONS if _CHROMOSOME & set(keys) else set()
    named = {
        column
        for column, key in zip(columns, keys, strict=True)
        if has_taxon_ids(column)
        or key in located
        or _NUMERIC_DETAIL.fullmatch(key)
        or (_RANK.fullmatch(key) and column.count(column.is_word) >= column.count(~np.isnan(column.numbers)))
        # A total that comes last is the transposed table's foot, of which `totals` decides.
        or (key == "total" and column is not columns[-1])
    }
    others = [column for column in columns if column not in named]
    worded = {column for column in others if _holds_descriptions(column, answers)}
    numeric = [column for column in others if column not in worded and not np.isnan(column.numbers).all()]
    fractional = {column for column in numeric if _is_fractional(column)}
    whole = sum(not (column.numbers % 1 > 0).any() for column in numeric)
    # Where no sample holds numbers, the words are answers. Where most hold fractions, those are measurements.
    found = named | (worded if numeric else set()) | (fractional if whole >= len(numeric) / 2 else set())
    return [column for column in columns if column in found]


def _holds_descriptions(column: Column, answers: frozenset[str]) -> bool:
    if column.count(column.is_word) < max(_WORD_SHARE * column.count(~column.blank), 1):
        return False
    words = column.texts[column.is_word][:_WORD_SAMPLE]
    # A mark such as "x" or "+" for a species that was present is a sample's cell, and is refused as one.
    own = [word for word in words if len(word) > 1 and fold(word) not in answers and not spelled_band(word)]
    return column.kind == TIMESTAMP or len(own) > len(words) / 2


def _is_fractional(column: Column) -> bool:
    fractions = column.count(column.numbers % 1 > 0)
    return column.ambiguous is None and fractions > max(column.count(np.abs(column.numbers) > 0) / 2, 1)
