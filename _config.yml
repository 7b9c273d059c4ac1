title: Transverse beam echoes
author: The echolib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", build, "**.ipynb_checkpoints"]

# Every build runs every notebook, so that no figure can outlive a change to echolib.
execute:
  execute_notebooks: force
  raise_on_error: true
  show_tb: true
  timeout: 600 # seconds for one cell
  stderr_output: error

parse:
  myst_enable_extensions: [dollarmath]

html:
  extra_footer: >-
    An independent recomputation of T. Sen and Y. S. Li, <i>Nonlinear theory of transverse beam
    echoes</i> (arXiv:1710.01664). It is not the work of the paper's authors.

sphinx:
  recursive_update: true
  local_extensions:
    pages: _ext
  config:
    # Jupyter Book's own list, less what goes unused (sphinx_thebe would put a script error on
    # every page), plus MathJax served from the book, and our own.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_book_theme
      - sphinx-mathjax-offline
      - pages
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    myst_heading_anchors: 3
    html_context:
      default_mode: auto # light or dark, as the reader's system is
    html_theme_options:
      navbar_persistent: [] # or there are two search boxes, and no sidebar on a phone
