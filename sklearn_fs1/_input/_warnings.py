"""Warnings that point at the user's line, however deep the call."""

import inspect
import warnings

# Pipelines, searches and `set_output` put their own frames above ours.
_LIBRARIES = frozenset({"sklearn_fs1", "sklearn", "joblib"})


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the innermost frame that belongs to the user."""
    frame, stacklevel = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, stacklevel = frame.f_back, stacklevel + 1
    warnings.warn(message, category, stacklevel=stacklevel)
