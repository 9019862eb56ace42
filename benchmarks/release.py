"""An earlier release as a peer. It runs in a process of its own, when asked to."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.metrics import pairwise_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import sklearn_fs1


def work(name: str, *arrays: Any, each: bool = False, **options: Any) -> Any:
    """Call a public function on the arrays, or on `each` of their rows in turn.

    With `call`, fit an estimator to the first array, and then call that method on the
    others or read that attribute. With `search`, try those values of its parameters.
    """
    if "spacing" in options:  # An older release cannot open a newer Grid.
        options["grid"] = sklearn_fs1.Grid(arrays[0].shape[1:], options.pop("spacing"))
    if values := options.pop("search", None):
        return grid_search(getattr(sklearn_fs1, name)(**options), values, *arrays)
    if method := options.pop("call", None):
        found = getattr(getattr(sklearn_fs1, name)(**options).fit(arrays[0]), method)
        return found(*arrays[1:]) if callable(found) else found
    if name == "pairwise_distances":  # scikit-learn's, with a callable metric
        return pairwise_distances(*arrays, metric=sklearn_fs1.w1_distance, **options)
    function = partial(getattr(sklearn_fs1, name), **options)
    if not each:
        return function(*arrays)
    return [getattr(result, "cost", result) for result in map(function, *arrays)]


def grid_search(estimator: Any, values: dict[str, list[Any]], X: Any) -> Any:
    """Return the mean scores of two folds, with the estimator in a pipeline."""
    pipeline = Pipeline([("scale", sklearn_fs1.DensityNormalizer()), ("w1", estimator)])
    settings = {f"w1__{name}": each for name, each in values.items()}
    search = GridSearchCV(pipeline, settings, cv=2, refit=False, error_score="raise")
    return search.fit(X).cv_results_["mean_test_score"]


class Release:
    """The package that `pip install --no-deps --target folder` put in a folder."""

    def __init__(self, folder: Path) -> None:
        if not (folder / "sklearn_fs1").is_dir():
            raise ValueError(f"{folder} holds no installed sklearn_fs1.")
        settings = {"PYTHONPATH": str(folder.resolve()), "OMP_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
        )

    def prepare(self, *arguments: Any, **options: Any) -> Callable[[], Any]:
        """Send the arguments of `work` ahead, and return a call that runs it."""
        return partial(self._ask, self._ask((arguments, options)))

    def _ask(self, message: Any) -> Any:
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def serve() -> None:
    """Answer the arguments of a job with its number, and that with its result."""
    jobs = []
    while sys.stdin.buffer.peek(1):
        message = pickle.load(sys.stdin.buffer)
        if isinstance(message, int):
            pickle.dump(jobs[message](), sys.stdout.buffer)
        else:
            pickle.dump(len(jobs), sys.stdout.buffer)
            jobs.append(partial(work, *message[0], **message[1]))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()
