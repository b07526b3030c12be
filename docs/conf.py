"""Sphinx's settings for the manual, which `make docs` builds with no network."""

import sys
from importlib import metadata
from pathlib import Path

DOCS = Path(__file__).parent
sys.path += [str(DOCS / "_site"), str(DOCS.parent / "tests")]

project = "rayfan"
author = copyright = "The rayfan developers"
version = release = metadata.version("rayfan")

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "reference_pages",
    "self_contained",
]
exclude_patterns = ["_site"]

# The pages are plain Markdown, with the same anchors as on a code host.
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash, and curl the primes of P'P'

# Types are in each docstring's Parameters, so signatures have only names and defaults.
autodoc_typehints = "none"
autosummary_generate = False
default_role = "py:obj"
maximum_signature_line_length = 80
numpydoc_show_class_members = False
numpydoc_xref_ignore = "all"  # but for the classes that reference_pages lists
numpydoc_xref_param_type = True
toc_object_entries = False

html_theme = "furo"
html_title = f"rayfan {version}"
html_favicon = "../server/rayfan_server/page/icon.svg"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser will not fetch the excerpts from a folder
copybutton_exclude = ".linenos, .gp, .go"
