"""Sphinx's settings."""

import fridgestat

project = "fridgestat"
release = fridgestat.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_google_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_show_copyright = False
