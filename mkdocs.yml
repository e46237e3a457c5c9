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
not_in_nav: figures/*
nav:
  - Getting started: index.md
  - Concepts: concepts.md
  - Comparing algorithms:
      - Add an algorithm: add-an-algorithm.md
      - From an idea to a table: compare.md
      - The field's baselines: baselines.md
      - Test problems: problems.md
      - Studies and clusters: studies.md
  - Solving your own model:
      - Functions and linear programs: followers.md
      - Pyomo models: pyomo.md
      - Mixed-integer programs: miblp.md
      - Add a problem: add-a-problem.md
      - Several objectives: fronts.md
      - Choosing an algorithm: algorithms.md
      - Recipes: recipes.md
      - Proofs: proofs.md
      - Long runs: long-runs.md
  - Assessing a grid:
      - The power model: power.md
      - Grid files: grids.md
      - A planner's questions: planning.md
      - Reproducing the paper: paper.md
  - Reference:
      - Commands: commands.md
      - API: api.md
      - Docstrings: reference.md
      - Performance: performance.md
      - Limits: limits.md
      - Architecture: architecture.md
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: !relative $config_dir
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            heading_level: 2
            show_bases: false
validation:
  anchors: warn
