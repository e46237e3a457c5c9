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
  - Your own problem:
      - Add a problem: add-a-problem.md
      - Ready-made followers: followers.md
      - Pyomo models: pyomo.md
      - Several objectives: fronts.md
      - Recipes: recipes.md
      - Proofs: proofs.md
      - Long runs: long-runs.md
  - Algorithms:
      - Choosing an algorithm: algorithms.md
      - Add an algorithm: add-an-algorithm.md
      - The field's baselines: baselines.md
      - From an idea to a table: compare.md
      - Studies and clusters: studies.md
  - Built-in problems:
      - The power model: power.md
      - Grid files: grids.md
      - A planner's questions: planning.md
      - The AC solver: solver.md
      - Reproducing the paper: paper.md
      - Mixed-integer programs: miblp.md
      - Other problems: problems.md
  - Reference:
      - Commands: commands.md
      - API: api.md
      - Docstrings: reference.md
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
