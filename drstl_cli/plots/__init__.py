"""Figures of problems, results and rollouts."""

import os

# Figures bring their own canvas. Jupyter names a backend here that may not be installed beside
# drstl, and Matplotlib would then refuse to load.
_backend = os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib  # noqa: F401
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
