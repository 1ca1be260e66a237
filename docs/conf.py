"""Sphinx's settings. `make docs` builds the site."""

import dtgym

project, author, release = "dtgym", "The dtgym authors", dtgym.__version__
copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"dtgym {release}"
myst_heading_anchors = 3
default_role = "code"  # docstrings put code between single backticks, as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_custom_sections = ["Observation", "Action", "Reward", "Start", "End", "Info"]
