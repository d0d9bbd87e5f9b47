"""Sphinx's settings: sphinx-build -W docs build/site."""

import relframe

project, release = "relframe", relframe.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "code"  # the docstrings mark names as Markdown does
autodoc_typehints = "none"
napoleon_use_ivar = True
