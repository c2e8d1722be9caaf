"""EEGLAB .set files: epochs, a continuous recording, or one average."""

from pathlib import Path
from typing import Any

import h5py
import mne

from eeggp.data.readers import matlab
from eeggp.data.readers.mne_objects import MAX_AVERAGE_SECONDS, average, opening
from eeggp.data.reading import Reading, Recording
from eeggp.errors import require


def read(path: Path, reading: Reading) -> list[Recording]:
    with opening(path, "EEGLAB file"):
        if h5py.is_hdf5(path):
            require("pymatreader", extra="formats", purpose="Reading EEGLAB files saved as MATLAB v7.3")
        return list(average(_open(path), str(path), reading))


def is_epoched(path: Path) -> bool:
    return _trials_and_start(path)[0] > 1


def _trials_and_start(path: Path) -> list[float]:
    # Older EEGLAB saves one struct named EEG; newer, its fields.
    stored = matlab.read_variables(path, ["trials", "xmin", "EEG"])
    return [float(stored.get(name, stored.get(f"EEG.{name}", 0))) for name in ("trials", "xmin")]


def _open(path: Path) -> Any:
    trials, start = _trials_and_start(path)
    if trials > 1:
        return mne.read_epochs_eeglab(path)
    raw = mne.io.read_raw_eeglab(path)
    if start < 0 and raw.times[-1] <= MAX_AVERAGE_SECONDS:
        name = raw.annotations.description[0] if len(raw.annotations) == 1 else ""
        return mne.EvokedArray(raw.get_data(), raw.info, tmin=start, comment=str(name))
    return raw
