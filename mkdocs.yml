site_name: d2d-cosim
site_description: Co-simulation of D2D data offloading among vehicles
strict: true
use_directory_urls: false  # so that the site also opens from local files

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [manual.css]

hooks: [tools/manual.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search  # needs a web server; Material's offline search loads a script from another host
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: public
            heading_level: 2
            inherited_members: true  # such as the frames of Results
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true  # the fields of named tuples
            show_root_toc_entry: false
            show_signature_annotations: true

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Python and stepping: python.md
      - Campaigns and containers: campaigns.md
      - Capacity: capacity.md
      - Your SUMO scenario: sumo.md
      - Traces and other input files: traces.md
      - Sites, buildings and maps: maps.md
      - Plug-ins: plugins.md
      - Gymnasium: gym.md
      - SUMO-GUI and the report: viewing.md
  - The model:
      - Overview: model.md
      - Channel: channel.md
      - RRRM: rrrm.md
      - Caches: caches.md
      - Demand: demand.md
      - Consumed energy: energy.md
  - Results:
      - Findings: findings.md
      - The paper, reproduced: paper.md
  - Reference:
      - Glossary: glossary.md
      - Settings: settings.md
      - Outputs: outputs.md
      - Python API: api.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
      - Contributing: repository/CONTRIBUTING.md
