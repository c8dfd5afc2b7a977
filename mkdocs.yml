# `make docs` builds the manual into site/. docs/hooks.py adds the README and the pages of reference/.
site_name: dfa-framework
site_description: Factor analysis of counts, ratings and measurements, for Python and the command line.
strict: true
# Links then name files, so the pages also open from a folder. Search needs a server: `mkdocs serve`.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, dfa_framework, plugins]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, so that a page fetches nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [site.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search:
      separator: '[\s\-.,:=()\[\]"/]+'  # so that `scores` finds result.dfa.scores(data)
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types are in the signatures, and a docstring passes over the arguments that another explains.
            docstring_options: {warn_missing_types: false}
            extensions: [docs/hooks.py:Docstrings]
            filters: ["!^_", "!^model_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - choosing.md
      - Coming from R: from-r.md
      - discfa.md
      - changelog.md
  - Worked examples:
      - questionnaire.md
      - exam.md
      - species.md
      - claims.md
      - continuous.md
      - confirmatory.md
      - paths.md
      - groups.md
      - sampling.md
      - nesting-and-loadings.md
      - new-rows.md
      - scikit-learn.md
  - How to extend:
      - plugins.md
      - contributing.md
  - Reference:
      - data.md
      - exploring.md
      - linked.md
      - model.md
      - covariates.md
      - fit-indices.md
      - command.md
      - spec.md
      - api.md
      - result.md
      - plots.md
      - benchmarks.md
      - Docstrings:
          - reference/functions.md
          - reference/result.md
          - reference/plots.md
          - reference/built-ins.md
          - reference/extending.md
          - reference/testing.md
          - reference/interfaces.md
