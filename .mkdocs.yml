site_name: reliakit
site_description: System reliability, availability and stress-strength from life data
docs_dir: docs
site_dir: .site
exclude_docs: |
  *.py
  __pycache__/
watch: [reliakit]

theme:
  name: material
  font: false  # The reader's own fonts, so that nothing is loaded from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      # Split at punctuation too, so that "Weibull" finds "reliakit.Weibull".
      separator: '[\s\-.,:=()\[\]"`/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/griffe_public.py]
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - Guides:
      - guides/data.md
      - guides/sheets.md
      - guides/models.md
      - guides/structures.md
      - guides/estimation.md
      - guides/model-checking.md
      - guides/requirements.md
      - guides/dependence.md
      - guides/repair.md
      - guides/simulation.md
      - guides/proof-tests.md
      - guides/lives.md
      - guides/accelerated.md
      - guides/plots.md
      - guides/command-line.md
      - guides/files.md
      - guides/studies.md
      - guides/extending.md
  - Reference:
      - Overview: reference/index.md
      - reference/glossary.md
      - reference/data.md
      - reference/models.md
      - reference/structures.md
      - reference/priors.md
      - reference/estimators.md
      - reference/quantities.md
      - reference/requirements.md
      - reference/model-checking.md
      - reference/studies.md
      - reference/files.md
      - reference/plots.md
      - reference/errors.md
      - reference/plugins.md
      - Hooks: reference/hooks.md
      - reference/methods.md
  - Validation:
      - validation/papers.md
      - validation/coverage.md
      - validation/performance.md
