"""Every example in the docstrings, the README and the manual."""

import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_fs1

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("doc/*.rst"), *ROOT.glob("doc/guide/*")]
    if ">>>" in page.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", sklearn_fs1.__all__)
def test_docstring(name):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(sklearn_fs1, name), globs={}):
        runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_page(page):
    failed, attempted = doctest.testfile(str(page), False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0


def test_every_public_name_is_in_the_reference():
    listed = (ROOT / "doc/api.rst").read_text().split()
    assert set(sklearn_fs1.__all__) <= set(listed)


def test_the_unbuilt_source_says_what_to_do(tmp_path):
    source = tmp_path / "sklearn_fs1"
    (source / "_core").mkdir(parents=True)
    for name in ("__init__.py", "_core/__init__.py"):
        (source / name).write_bytes((ROOT / "sklearn_fs1" / name).read_bytes())
    # -S keeps an editable install from answering in the folder's place.
    command = [sys.executable, "-S", "-c", "import sklearn_fs1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "pip install ." in done.stderr.splitlines()[-1]
