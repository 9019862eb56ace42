"""Sphinx settings. Nothing here needs the network."""

import sklearn_fs1

project = "sklearn-fs1"
copyright = "2026, the sklearn-fs1 developers"
release = sklearn_fs1.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples", "sg_execution_times.rst"]
templates_path = ["_templates"]
default_role = "literal"

autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "download_all_examples": False,
    "write_computation_times": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = "sklearn-fs1"
html_show_sourcelink = False
html_sidebars = {name: [] for name in ("design", "benchmarks", "paper", "contributing")}
html_theme_options = {"header_links_before_dropdown": 7}
