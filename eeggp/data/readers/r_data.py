"""R's .rda, .RData and .rds files, through rdata, which parses them and runs no code."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eeggp.data.archives import PACKINGS
from eeggp.data.readers.arrays import flatten, from_variables
from eeggp.data.reading import Reading, Recording, blaming, check_size
from eeggp.errors import require


def read(path: Path, reading: Reading) -> Iterator[Recording]:
    return from_variables(read_variables(path), str(path), reading)


def read_variables(path: Path) -> dict[str, Any]:
    rdata = require("rdata", extra="formats", purpose="Reading R data files")
    with blaming(path, "R data file"), warnings.catch_warnings(action="ignore"):
        _check_unpacked_size(path)
        stored = (rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda)(path)
        return flatten(stored if isinstance(stored, dict) else {"X": stored})


def _check_unpacked_size(path: Path) -> None:
    check_size(path.stat().st_size, path)
    with path.open("rb") as file:
        start = file.read(6)
    for magic, module in PACKINGS:
        if start.startswith(magic):
            with module.open(path) as stream:
                size = 0
                while block := stream.read(2**24):
                    check_size(size := size + len(block), path)
