site_name: tn_decoders
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false, navigation_depth: 3 }
extra_css: [style.css]
validation: { anchors: warn, omitted_files: warn }
markdown_extensions:
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly, pygments_lang_class: true }
  - pymdownx.superfences
  - toc:
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            docstring_section_style: list
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials:
      - Distance from ML: tutorial-distance.md
      - T1 and coherent errors: tutorial-relaxation.md
      - Leakage: tutorial-leakage.md
      - Hardware data: tutorial-hardware.md
      - Post-selection: tutorial-postselection.md
      - A qLDPC code: tutorial-qldpc.md
      - A logical channel: tutorial-channels.md
      - Convergence in χ: tutorial-convergence.md
  - Guides:
      - Problems: [circuits.md, device-noise.md, leakage.md, noise.md, side-information.md]
      - Devices: [hardware.md, learning.md, files.md]
      - Studies: [studies.md, soft-output.md, bracket.md, rare.md, campaigns.md, notebooks.md]
      - Other decoders: [baselines.md, peers.md]
  - Method:
      - method.md
      - Settings: [choosing.md, chi.md, backends.md]
      - Evidence: [results.md, results-circuit-noise.md, performance.md]
  - Reference: [conventions.md, cli.md, api.md, reference.md, architecture.md, bibliography.md]
