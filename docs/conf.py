"""The settings of the site that ``make docs`` builds. Its sources start at the project's root."""

import sys
from pathlib import Path

import varaccessor

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "varaccessor"
copyright = "the varaccessor developers"
release = varaccessor.__version__

extensions = ["myst_nb", "sphinx_copybutton", "method_pages", "navigation", "search_terms"]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "tutorials/*"]
exclude_patterns = ["docs/_build", "**/.ipynb_checkpoints"]

myst_heading_anchors = 3
# The notebooks are saved with their outputs, and ``make tutorials`` checks those.
nb_execution_mode = "off"
copybutton_exclude = ".gp, .go"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_sidebars: dict[str, list[str]] = {root_doc: []}
html_theme_options = {"secondary_sidebar_items": ["page-toc"], "navigation_with_keys": False}
