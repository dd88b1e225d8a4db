"""Sphinx settings. Build the manual with ``sphinx-build doc doc/_build``."""

import sklearn_cheapperm

project = "sklearn_cheapperm"
release = sklearn_cheapperm.__version__
author = "the sklearn_cheapperm developers"
copyright = f"2026, {author}"

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "literal"
html_theme = "furo"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "ignore_pattern": r"nightly_job\.py",  # It needs a command line.
    "within_subsection_order": "NumberOfCodeLinesSortKey",
    "download_all_examples": False,
}
