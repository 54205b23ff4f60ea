site_name: tn_decoders
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }
extra_css: [style.css]
validation: { anchors: warn, omitted_files: warn }
markdown_extensions:
  - pymdownx.highlight: { noclasses: true, pygments_style: friendly }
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
  - Tutorials: [tutorial-channels.md, tutorial-distance.md, tutorial-convergence.md]
  - Understanding: [method.md, choosing.md, chi.md]
  - Problems: [noise.md, circuits.md, device-noise.md, leakage.md, side-information.md, learning.md, hardware.md]
  - Studies: [studies.md, bracket.md, soft-output.md, rare.md, campaigns.md, baselines.md, peers.md]
  - Reference: [conventions.md, cli.md, files.md, notebooks.md, backends.md, api.md, reference.md, architecture.md]
  - Evidence: [results.md, performance.md, bibliography.md]
