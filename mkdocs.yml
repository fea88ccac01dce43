# Build the manual with: pip install ".[docs]" && mkdocs build --strict
site_name: nonnocere
site_dir: build/site
use_directory_urls: false # so that the pages open straight from the disk
exclude_docs: tools/
hooks: [docs/tools/front_page.py]
extra_css: [site.css]

theme:
  name: material
  font: false # web fonts would need the network
  features: [navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

nav:
  - Overview: index.md
  - Tutorials:
      - getting-started.md
      - first-bound.md
      - walkthrough.md
      - writing-a-plugin.md
  - Tasks:
      - describing-a-study.md
      - design-checks.md
      - benefit-and-budget.md
      - several-treatments-and-limits.md
      - choosing-tau-and-gamma.md
      - subgroups-and-harm.md
      - audit.md
      - report.md
      - predict.md
      - monitor.md
      - real-studies.md
      - guarantee-suite.md
      - comparing.md
      - long-runs.md
  - Method:
      - method.md
      - benchmarks.md
      - reproduction.md
  - Reference:
      - glossary.md
      - api.md
      - commands.md
      - components.md
      - options.md
      - files.md
      - saved-results.md
      - hooks.md
      - suite-checks.md
      - architecture.md
