"""Every example in the docstrings, the README and the manual."""

import doctest
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import dask.distributed
import joblib
import numpy as np
import ot
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_fs1

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("doc/*.rst"), *ROOT.glob("doc/guide/*")]
    if ">>>" in page.read_text(encoding="utf-8")
]
PUBLIC = {name: getattr(sklearn_fs1, name) for name in sklearn_fs1.__all__}
IMAGES = np.random.default_rng(0).random((20, 64))
# The snippets that need more than a doctest can give them, by the name of their page.
BLOCKS = [
    (page.stem, textwrap.dedent(code))
    for page in sorted(ROOT.glob("doc/guide/*"))
    for code in re.findall(
        r"code-block:: python\n((?:\n| {3}.*\n)+)", page.read_text(encoding="utf-8")
    )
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


def run_block(page, **given):
    names = PUBLIC | given
    exec(dict(BLOCKS)[page], names)
    return SimpleNamespace(**names)


def test_every_block_has_a_test_below():
    assert [page for page, _ in BLOCKS] == ["estimators", "large", "signed"]


def test_the_block_for_umap():
    # UMAP takes a minute to compile, so a stand-in returns the table that it is given.
    def stand_in(n_neighbors, precomputed_knn):
        return SimpleNamespace(fit_transform=lambda X: (n_neighbors, *precomputed_knn))

    found = run_block("estimators", X=IMAGES, umap=SimpleNamespace(UMAP=stand_in))
    k, indices, lengths = found.embedding
    distances = sklearn_fs1.pairwise_w1_distances(IMAGES, grid=(8, 8))
    assert_array_equal(indices, distances.argsort()[:, :k])
    assert_array_equal(lengths, np.sort(distances)[:, :k])


def test_the_block_for_dask():
    with dask.distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        address = cluster.scheduler_address
        found = run_block("large", X=IMAGES, address=address, dask=dask, joblib=joblib)
    assert_array_equal(found.distances, sklearn_fs1.pairwise_w1_distances(IMAGES))


@pytest.mark.parametrize("dtype", ["float64", "float32", "bfloat16"])
def test_the_block_for_pytorch(dtype):
    torch = pytest.importorskip("torch")
    found = run_block("signed")
    X, Y = (x.detach().to(getattr(torch, dtype)) for x in (found.X, found.Y))
    found.W1Loss.apply(X.requires_grad_(), Y, {}).sum().backward()
    expected = sklearn_fs1.paired_w1_gradients(X.tolist(), Y.tolist()).X
    assert X.grad.dtype == X.dtype
    assert_allclose(X.grad.tolist(), expected, rtol=torch.finfo(X.dtype).eps)


def rows_of_the_same_values():
    text = (ROOT / "doc/guide/accuracy.rst").read_text(encoding="utf-8")
    table = text.split("The same values elsewhere")[1]
    return re.findall(r"\* - `(.+?)`(.*)\n +- (.+(?:\n {7}.+)*)", table)


@pytest.mark.parametrize(("ours", "remark", "elsewhere"), rows_of_the_same_values())
def test_the_same_values_elsewhere(ours, remark, elsewhere):
    shape = (12,) if "1D" in remark else (3, 4)
    u, v = IMAGES[:2, :12] / IMAGES[:2, :12].sum(axis=1, keepdims=True)
    x = np.argwhere(np.ones(shape)).squeeze().astype(float)
    theirs, *definitions = re.findall("`(.+?)`", elsewhere)
    names = {"u": u, "v": v, "x": x, "e": 0.5, "ot": ot, "scipy": scipy}
    names["C"] = ot.dist(x.reshape(12, -1), metric="cityblock")
    exec("\n".join(definitions), names)
    images = {"u": u.reshape(shape), "v": v.reshape(shape), "shape": shape}
    actual = eval(ours, PUBLIC | names | images)
    assert_allclose(actual, eval(theirs, names), rtol=1e-3, atol=1e-5)


def test_the_table_of_the_same_values_is_found():
    assert len(rows_of_the_same_values()) >= 4


def test_every_public_name_is_in_the_reference():
    listed = (ROOT / "doc/api.rst").read_text().split()
    assert set(sklearn_fs1.__all__) <= set(listed)


def test_the_unbuilt_source_says_what_to_do(tmp_path):
    source = tmp_path / "sklearn_fs1"
    (source / "_core").mkdir(parents=True)
    for name in ("__init__.py", "_core/__init__.py"):
        (source / name).write_bytes((ROOT / "sklearn_fs1" / name).read_bytes())
    # -E and -S keep an installed copy from answering in the folder's place.
    command = [sys.executable, "-E", "-S", "-c", "import sklearn_fs1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "pip install ." in done.stderr.splitlines()[-1]
