site_name: bilevel
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  examples_to_pages.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
not_in_nav: figures/*
nav:
  - Getting started: index.md
  - Gallery:
      - An attack and its defence: gallery/grid.md
      - Market bidding: gallery/market.md
      - Against the baselines: gallery/compare.md
      - Facility location: gallery/centroid.md
      - Tuning hyperparameters: gallery/tuning.md
      - An expensive simulation: gallery/simulation.md
      - Probabilistic N-k: gallery/hazard.md
  - Solving your own model:
      - Functions and linear programs: followers.md
      - Pyomo models: pyomo.md
      - Mixed-integer programs: miblp.md
      - Add a problem: add-a-problem.md
      - Several objectives: fronts.md
      - Choosing an algorithm: algorithms.md
      - Long runs: long-runs.md
  - Comparing algorithms:
      - Add an algorithm: add-an-algorithm.md
      - Studies and clusters: studies.md
      - The field's baselines: baselines.md
      - Test problems: problems.md
  - Assessing a grid:
      - Grid files: grids.md
      - A planner's questions: planning.md
      - The power model: power.md
      - Reproducing the paper: paper.md
  - Understanding an answer:
      - Questions and terms: faq.md
      - Concepts: concepts.md
      - Proofs: proofs.md
      - Performance: performance.md
      - Limits: limits.md
  - Reference:
      - Commands: commands.md
      - API: api.md
      - Advanced: advanced.md
      - Architecture: architecture.md
markdown_extensions:
  - pymdownx.superfences:
      custom_fences:
        - name: output
          class: output
          format: !!python/name:pymdownx.superfences.fence_code_format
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
            heading_level: 1
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: true
            docstring_section_style: list
            show_bases: false
validation:
  anchors: warn
