"""Certificates as the small datasets of a result file, and back."""

from typing import Any

from numpy.typing import NDArray

Tables = dict[str, NDArray[Any]]  # by HDF5 path
