"""Sphinx's settings for `make docs`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # for reference.py

project = html_title = "mecgym"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference"]
exclude_patterns = [".ipynb_checkpoints"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
smartquotes_action = "De"  # dashes and ellipses only, so that a "value" can be copied
default_role = "code"  # docstrings mark code as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False  # so that one entry can explain several arguments
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
