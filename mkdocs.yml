site_name: bilevel
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
nav:
  - Getting started: index.md
  - Concepts: concepts.md
  - The power model: power.md
  - Reproducing the paper: paper.md
  - Other problems: problems.md
  - Choosing an algorithm: algorithms.md
  - Studies and clusters: studies.md
  - Add a problem: add-a-problem.md
  - Add an algorithm: add-an-algorithm.md
  - Commands: commands.md
  - API: api.md
  - Performance: performance.md
  - Limits: limits.md
  - Architecture: architecture.md
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            heading_level: 3
            show_bases: false
validation:
  anchors: warn
