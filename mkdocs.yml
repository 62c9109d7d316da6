site_name: cran-gym
use_directory_urls: false # so that the site also opens from a folder
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [tables.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.snippets: {check_paths: true}
  - pymdownx.superfences
  - tables
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            heading_level: 3
            members: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Overview: index.md
  - primer.md
  - tutorial.md
  - tutorial-rl.md
  - How to:
      - scoring.md
      - own-agent.md
      - evaluation.md
      - training.md
      - trainers.md
      - own-data.md
      - rendering.md
      - cluster.md
  - Reference:
      - model.md
      - environments.md
      - learning-aids.md
      - scenarios.md
      - agents.md
      - departures.md
      - parallel.md
      - API: [api-envs.md, api-data.md, api-agents.md]
      - architecture.md
      - compiled.md
  - Results:
      - leaderboard.md
      - room-left.md
      - baselines.md
      - learned-results.md
      - specialists.md
      - sleep-tasks.md
      - survey.md
      - reproduction.md
      - performance.md
      - leaderboard-1.md
