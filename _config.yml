title: Transverse beam echoes
author: The echolib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .venv, build, "**.ipynb_checkpoints"]

# Every build runs every notebook, so that no figure can outlive a change to echolib.
execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error

parse:
  myst_enable_extensions: [dollarmath]

html:
  extra_footer: >-
    An independent recomputation of T. Sen and Y. S. Li, <i>Nonlinear theory of transverse beam
    echoes</i> (arXiv:1710.01664). It is not the work of the paper's authors.

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  recursive_update: true
  config:
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    myst_heading_anchors: 3
    html_theme_options:
      navbar_persistent: []
