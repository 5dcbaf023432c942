title: Four food chains, recomputed
author: the foodchain contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "**/.ipynb_checkpoints"]

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [chapters/references.bib]

html:
  use_multitoc_numbering: false

launch_buttons:
  binderhub_url: ""
  colab_url: ""

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - foodchain.book.site
  recursive_update: true
  config:
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    default_role: literal
    html_static_path: [chapters/_static]
    html_css_files: [custom.css]
    html_theme_options:
      navbar_persistent: []  # or the search box doubles and the sidebar button is dead
    html_context:
      default_mode: light
    myst_heading_anchors: 3
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Code
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    nb_render_markdown_format: myst  # maths inside HTML outputs would stay raw
    nb_mime_priority_overrides:
      - [html, application/vnd.jupyter.widget-view+json, null]
    nb_ipywidgets_js: {}
    suppress_warnings: [mystnb.unknown_mime_type]  # the records beside each table of claims
