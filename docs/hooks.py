"""What MkDocs adds to the pages of this folder: the README, the contributors' guide, and the docstrings.

They are made at each build, so the folder holds only pages that read well as plain Markdown, and the reference
cannot miss a public name. A public object without a docstring is a warning, which fails the strict build.
"""

import importlib
import inspect
import logging
import re
from ast import literal_eval
from itertools import takewhile
from pathlib import Path

import dfa_plugins
import griffe
from mkdocs.structure.files import File

import dfa_framework as dfa
from dfa_framework.analysis.accessor import Accessor

ROOT = Path(__file__).resolve().parents[1]
log = logging.getLogger("mkdocs.hooks.manual")

#: The files of the repository's root that the site holds, and their names there.
FROM_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "CITATION.cff",
}
#: What a match counts for in the search, by the start of the page's path. Explanations rank above docstrings.
SEARCH_BOOSTS = {"reference/": 0.2, "api.md": 2}
RESULT = "dfa_framework.analysis.accessor.Accessor"
PLOTS = "dfa_framework.display.plots.accessor"
#: The classes that a user meets as an attribute and never by name, with the heading that each gets.
HEADINGS = {RESULT: "result.dfa", f"{PLOTS}.Plots": "result.dfa.plot", f"{PLOTS}.DataPlots": "data.dfa.plot"}
SPHINX_ROLE = re.compile(r":(?:func|class|meth|attr):`(?:dfa_framework\.)?([\w.]+)`")


def public(module):
    return [f"{module}.{name}" for name in importlib.import_module(module).__all__]


def is_for_analysis(name):
    """Whether a name of the package serves those who analyse data, and not only those who write plugins."""
    value = getattr(dfa, name)
    is_callable = inspect.isfunction(value) or inspect.isclass(value)
    in_analysis = is_callable and value.__module__.startswith(
        ("dfa_framework.analysis", "dfa_framework.errors")
    )
    return in_analysis or name in ("Spec", "schema")


def reference_pages():
    """Return the title, the opening sentence and the objects of each page of the reference."""
    names = sorted(dfa.__all__, key=lambda name: (name[0].isupper(), name))
    return {
        "functions": (
            "Functions and errors",
            "After `import dfa_framework as dfa`. [Python](../api.md) has them in one table.",
            [f"dfa_framework.{name}" for name in names if is_for_analysis(name)],
        ),
        "result": ("Methods of a result", "[The result](../result.md) lists its variables.", [RESULT]),
        "plots": (
            "Plots",
            "[Plots and the report](../plots.md) shows them.",
            [f"{PLOTS}.Plots", f"{PLOTS}.DataPlots"],
        ),
        "built-ins": (
            "Built-in plugins",
            "The classes of `dfa_plugins`. A spec takes an instance wherever it takes a plugin's name.",
            public("dfa_plugins"),
        ),
        "extending": (
            "For plugin authors",
            "The base classes and helpers of `dfa_framework`. [Plugins](../plugins.md) has an example of each kind.",
            [f"dfa_framework.{name}" for name in dfa.__all__ if not is_for_analysis(name)],
        ),
        "testing": (
            "Checks of a plugin",
            "`dfa_framework.testing`. [Plugins](../plugins.md#checking-a-plugin) lists the rules.",
            public("dfa_framework.testing"),
        ),
        "interfaces": (
            "scikit-learn and discFA",
            "[`dfa_framework.sklearn`](../scikit-learn.md) and [`dfa_framework.discfa`](../discfa.md).",
            [*public("dfa_framework.sklearn"), *public("dfa_framework.discfa")],
        ),
    }


def directive(path):
    """Return the lines that make mkdocstrings draw one object."""
    options = {}
    if path in HEADINGS:
        options = {"heading": HEADINGS[path], "toc_label": HEADINGS[path], "merge_init_into_class": "false"}
    elif path == "dfa_framework.Spec":
        options = {"inherited_members": "true", "show_bases": "false"}
    elif path.startswith("dfa_plugins."):
        # A built-in's methods are its base class's, which has their docstrings.
        options = {"members": list(getattr(dfa_plugins, path.partition(".")[2]).__annotations__)}
    lines = "".join(f"      {key}: {value}\n" for key, value in options.items())
    return f"::: {path}\n" + (f"    options:\n{lines}" if options else "")


def with_site_links(text):
    """Return a page of the repository's root with its links as the site needs them."""
    for name, in_site in FROM_ROOT.items():
        text = text.replace(f"]({name}", f"]({in_site}")
    return text.replace("](docs/", "](")


def on_files(files, config):
    for name, in_site in FROM_ROOT.items():
        files.append(
            File.generated(config, in_site, content=with_site_links((ROOT / name).read_text("utf-8")))
        )
    for name, (title, opening, paths) in reference_pages().items():
        content = "\n\n".join([f"# {title}", opening, *map(directive, paths)])
        files.append(File.generated(config, f"reference/{name}.md", content=content))
    return files


def on_page_markdown(markdown, page, **_):
    """Take the copy button off output, weigh the page in the search, and link the names of api.md to them."""
    markdown = markdown.replace("```output", "``` {.text .no-copy}")
    for start, boost in SEARCH_BOOSTS.items():
        if page.file.src_uri.startswith(start):
            page.meta["search"] = {"boost": boost}
    if page.file.src_uri != "api.md":
        return markdown
    sections = re.split(r"(?m)^(?=## )", markdown)
    return "".join(with_names_linked(section) for section in sections)


def with_names_linked(section):
    if section.startswith("## `dfa.fit`"):  # its table holds keys of the spec
        return re.sub(r"`dfa\.fit\(.*?`", r"[\g<0>][dfa_framework.fit]", section)
    of_result = section.startswith("## Methods of a result")
    owner, names = (RESULT, dir(Accessor)) if of_result else ("dfa_framework", dfa.__all__)

    def linked(code):
        return f"[{code[0]}][{owner}.{code[1]}]" if code[1] in names else code[0]

    # A name starts a cell, or follows another name.
    return re.sub(r"(?:(?<=\| )|(?<=`, ))`(\w+)(?:\([^`]*\))?`", linked, section)


def on_post_page(output, page, **_):
    for address in re.findall(
        r'<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)', output
    ):
        log.warning("%s fetches %s. The site must work without a network.", page.file.src_uri, address)


class Docstrings(griffe.Extension):
    """Reads what the code documents in other ways than a plain docstring, and checks that nothing lacks one."""

    def on_attribute_instance(self, *, attr, **_):
        text = comment_above(attr) if attr.lineno else ""  # an imported module has no lines
        if isinstance(attr.value, griffe.ExprCall) and attr.value.function.canonical_name == "Field":
            keywords = {argument.name: argument.value for argument in attr.value.arguments}
            attr.value = keywords.get("default")
            if attr.parent.name in ("Spec", "DataSpec"):
                text = dfa.Spec.model_fields[attr.name].description
        if text and not attr.docstring:
            attr.docstring = griffe.Docstring(text, parent=attr)

    def on_class_members(self, *, cls, **_):
        if cls.path.startswith("dfa_plugins.") and cls.docstring and "name" in cls.members:
            cls.docstring.value = f"`{literal_eval(cls['name'].value)}` in a spec. {cls.docstring.value}"

    def on_object(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = SPHINX_ROLE.sub(as_link, obj.docstring.value)

    def on_package(self, *, pkg, loader, **_):
        for _title, _opening, paths in reference_pages().values():
            for path in paths:
                if path.startswith(f"{pkg.name}.") and not loader.modules_collection[path].docstring:
                    log.warning("%s is public, and has no docstring.", path)


def comment_above(attribute):
    """Return the text of the `#:` lines that stand right above an attribute."""
    above = (line.strip() for line in reversed(attribute.module.lines[: attribute.lineno - 1]))
    comment = [
        line.removeprefix("#:").strip() for line in takewhile(lambda line: line.startswith("#:"), above)
    ]
    return "\n".join(reversed(comment))


def as_link(role):
    name = role[1]
    return f"[`{name}`][dfa_framework.{name}]" if name in dfa.__all__ else f"`{name}`"
