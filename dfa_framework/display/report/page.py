"""Putting the page together."""

from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from ...output import StrPath, check_target, expanded, replacing
from ...results.next_steps import ADVICE, next_steps
from ...results.notices import notices_of
from ...results.stored import codings_of, group_column, source_of
from ...results.structure import poles_of
from ...results.wording import stored_wording
from ...spec.files import yaml_text
from ..community import is_community
from ..escaping import printable
from ..forest import Forest
from ..formatting import counted, criterion_label
from ..parts import checks_of, naming_missing_parts, whole
from ..plots.structure import omits_correlations
from ..sentences import dependence, design_words, exposure_name, origin, reference_group
from ..summary import groups
from . import conclusions, design, methods, tables
from .figures import figures
from .redaction import file_name, redacted, shareable_spec
from .tables import prose

#: The codes of the notes on the fit. All others, but for advice, are on the reading.
_ON_FITTING = ("assumed", "at_cap", "loadings_tied", "model_skipped", "chosen", "keying")


def write_report(result: xr.Dataset, path: StrPath) -> Path:
    """Write a result's report, and return its path. The data file is never overwritten."""
    inputs = [source_of(result)]
    check_target(path, inputs)
    with naming_missing_parts("A report"):
        page = _environment().get_template("page.html").render(_content(result))
    with replacing(path, inputs) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")
    return expanded(path)


def _content(given: xr.Dataset) -> dict[str, Any]:
    result = redacted(whole(given, "A report"))
    forest, notices = Forest(result), notices_of(result)
    notes = [notice for notice in notices if not notice.warning]
    return {
        "source": file_name(source_of(result)),
        "n": f"{result['n_observations'].item():,.10g}",
        "versions": result.attrs,
        "criterion": criterion_label(result),
        "n_continuous": sum(coding.continuous for coding in codings_of(result)),
        "forest": forest,
        "is_community": is_community(result),
        "has_wording": any(c.label not in ("", c.name) for c in codings_of(result)),
        "diagram_omits_correlations": forest.linked and omits_correlations(forest),
        "grouping": conclusions.grouping(result, forest),
        "given": design_words(result),
        "exposure": exposure_name(result),
        "dependence": dependence(result),
        "origin": origin(result),
        "effects": design.effect_findings(result),
        "group_column": group_column(result),
        "group_answer": design.group_answer(result, forest),
        "group_findings": design.group_findings(result, forest),
        "group_moments": tables.markup(groups.moments(result, forest)),
        "model_and_fit": tables.model_and_fit(result, forest),
        "all_rise": not any(poles.low for poles in poles_of(result).values()),
        "reference_group": reference_group(result) if group_column(result) else "",
        "leading": tables.leading(result, forest),
        "certainty": conclusions.certainty(result, forest),
        "fit": conclusions.fit(result),
        "checks": checks_of(result),
        "warnings": [notice for notice in notices if notice.warning],
        "next_steps": next_steps(result),
        "on_fitting": [note for note in notes if note.code in _ON_FITTING],
        "on_reading": [note for note in notes if note.code not in ADVICE + _ON_FITTING],
        "figures": figures(result),
        "tables": tables.tables(result, forest),
        "coding": tables.coding(result),
        "methods": methods.methods(result, forest),
        "words": stored_wording(result),
        "spec": yaml_text(shareable_spec(result)),
    }


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": counted, "prose": prose}
    return environment
