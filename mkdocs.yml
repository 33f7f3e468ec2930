site_name: windfill
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: "*.py"
theme:
  name: readthedocs
  # It would be fetched from the network.
  highlightjs: false
extra_css: [site.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            separate_signature: true
nav:
  - Overview: index.md
  - tutorial.md
  - Input:
      - archives.md
      - loggers.md
      - checks.md
  - Filling:
      - choosing.md
      - scoring.md
      - configuration.md
      - operation.md
  - Output:
      - files.md
      - output.md
      - figures.md
      - report.md
  - Programming:
      - python.md
      - plugins.md
      - reference.md
  - Background:
      - methods.md
      - markov.md
      - arma.md
      - accuracy.md
      - performance.md
      - architecture.md
  - upgrading.md
