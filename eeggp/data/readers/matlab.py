"""MATLAB .mat files: up to v7 through SciPy, v7.3 through pymatreader."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from eeggp.data.readers.arrays import flatten, from_variables
from eeggp.data.reading import Reading, Recording, blaming, check_size
from eeggp.errors import require


def read(path: Path, reading: Reading) -> Iterator[Recording]:
    return from_variables(read_variables(path), str(path), reading)


def read_variables(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    with blaming(path, "MATLAB file"), warnings.catch_warnings(action="ignore"):
        if not h5py.is_hdf5(path):
            check_size(sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)), path)
            stored = scipy.io.loadmat(path, variable_names=names)
            return flatten({name: _simplify(value) for name, value in stored.items() if not name.startswith("__")})
        pymatreader = require("pymatreader", extra="formats", purpose="Reading MATLAB v7.3 files")
        with h5py.File(path) as file:
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            check_size(sum(sizes), path)
            # pymatreader drops axes of length 1, which --axes still counts.
            shapes = {name: item.shape[::-1] for name, item in file.items() if getattr(item, "ndim", 0) > 2}
            texts = _rows_of_text(file)
        variables = flatten(pymatreader.read_mat(path, variable_names=names))
        variables |= {name: rows for name, rows in texts.items() if name in variables}
        return {name: value.reshape(shapes[name]) if name in shapes else value for name, value in variables.items()}


def _rows_of_text(file: h5py.File) -> dict[str, np.ndarray]:
    """Character matrices with a name in each row, which pymatreader would run together."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if item.attrs.get("MATLAB_class") == b"char" and item.ndim == 2 and not name.startswith("#"):
            # hdf5storage writes a NumPy array of strings as one row, and notes its true shape.
            count = int(np.prod(item.attrs.get("Python.Shape", item.shape[1])))
            if count > 1 and item.size % count == 0:
                rows = item[()].T.reshape(count, -1)
                found[name.replace("/", ".")] = np.array(["".join(map(chr, row)).strip("\0 ") for row in rows])

    file.visititems(visit)
    return found


def _simplify(value: Any) -> Any:
    """Structs as dicts and cells as lists; unlike SciPy's own option, numeric arrays keep every axis."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        fields = {name: [_simplify(item) for item in value[name].ravel()] for name in value.dtype.names}
        return {name: items[0] if value.size == 1 else items for name, items in fields.items()}
    if value.dtype.hasobject:
        return [_simplify(item) for item in value.ravel()]
    return value.item() if value.size == 1 else value
