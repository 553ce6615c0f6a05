"""The site: sphinx-build -W docs docs/_build"""

import importlib
import re
from pathlib import Path

from sphinx.util import logging

project = html_title = "mtframe"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_static_path, html_css_files = ["wide.css"], ["wide.css"]
html_show_copyright = False
default_role = "literal"
myst_heading_anchors = 3

autodoc_default_options = {
    "members": True,
    "inherited-members": "object, ABC, Generic, Protocol, BaseException, str",
    "member-order": "bysource",
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_validation_checks = {"GL06", "GL07", "PR02"}

MODULES = re.findall(r"automodule:: (\S+)", Path(__file__).with_name("api.md").read_text(encoding="utf-8"))


def require_every_exported_name(app, environment):
    documented = environment.get_domain("py").objects
    for module in MODULES:
        for name in importlib.import_module(module).__all__:
            if f"{module}.{name}" not in documented:
                logging.getLogger(__name__).warning(f"{module}.{name} is missing from the API reference")


def setup(app):
    app.connect("env-check-consistency", require_every_exported_name)
