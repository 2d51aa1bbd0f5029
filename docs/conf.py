"""Sphinx's settings for the manual. The site loads nothing from the network."""

import opfcore

project = "opfcore"
release = opfcore.__version__
author = "the opfcore developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["**/.ipynb_checkpoints"]
default_role = "code"  # Docstrings mark code with single backticks, as Markdown does.
suppress_warnings = ["misc.highlighting_failure"]  # Examples of files may leave parts out.

myst_heading_anchors = 4
myst_update_mathjax = False
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"opfcore {release}"
html_show_copyright = False
html_copy_source = True
