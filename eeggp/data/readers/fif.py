"""MNE's FIF files: averages, epochs or a continuous recording."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne

from eeggp.data.readers.mne_objects import average, opening
from eeggp.data.reading import Reading, Recording

_OPENERS: dict[str, Callable[[Path], Any]] = {
    "ave": mne.read_evokeds,
    "epo": partial(mne.read_epochs, preload=False),
    "raw": mne.io.read_raw_fif,
}


def read(path: Path, reading: Reading) -> list[Recording]:
    with opening(path, "FIF file"):
        return list(average(_open(path), str(path), reading))


def _open(path: Path) -> Any:
    """Try first what the name suggests, and if all fail, report that one's fault."""
    faults = []
    for kind in sorted(_OPENERS, key=lambda kind: f"{kind}.fif" not in path.name.lower()):
        try:
            opened = _OPENERS[kind](path)
        except Exception as error:
            faults.append(error)
            continue
        if not isinstance(opened, list) or opened:
            return opened
    raise faults[0]
