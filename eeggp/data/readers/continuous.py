"""Continuous EDF, BDF and BrainVision recordings, which stay on disk while their trials are cut."""

from pathlib import Path

import mne

from eeggp.data.readers.mne_objects import average, opening
from eeggp.data.reading import Reading, Recording

# BrainVision's header need not give a length, so markers past the end are the sign of a cut-off data file.
LOST_MARKERS = "annotation(s) that were outside data range"


def read(path: Path, reading: Reading) -> list[Recording]:
    suffix = path.suffix.lower()
    if suffix == ".vhdr":
        with opening(path, "BrainVision recording", also_truncated=LOST_MARKERS):
            raw = mne.io.read_raw_brainvision(path)
    else:
        with opening(path, f"{suffix[1:].upper()} file"):
            raw = (mne.io.read_raw_edf if suffix == ".edf" else mne.io.read_raw_bdf)(path, infer_types=False)
    with opening(path, "recording"):
        return list(average(raw, str(path), reading))
