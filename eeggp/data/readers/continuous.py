"""Continuous EDF, BDF and BrainVision recordings, which stay on disk while their trials are cut."""

import re
from pathlib import Path

import mne

from eeggp.data.electrodes import NOT_EEG, NOT_EEG_NOTE
from eeggp.data.readers.mne_objects import average, opening
from eeggp.data.reading import Reading, Recording
from eeggp.errors import InputError

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def read(path: Path, reading: Reading) -> list[Recording]:
    is_brainvision = path.suffix.lower() == ".vhdr"
    with opening(path, "BrainVision recording" if is_brainvision else f"{path.suffix[1:].upper()} file"):
        raw = mne.io.read_raw_brainvision(path) if is_brainvision else _open_edf(path, reading)
        check_whole(path, raw)
        return list(average(raw, str(path), reading))


def _open_edf(path: Path, reading: Reading) -> mne.io.BaseRaw:
    open_raw = mne.io.read_raw_edf if path.suffix.lower() == ".edf" else mne.io.read_raw_bdf
    raw = open_raw(path)
    # EDF has no channel types, and MNE would resample the EEG to the rate of a faster EMG or ECG channel.
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    others = [name for name, kind in kinds.items() if kind == "eeg" and NOT_EEG.fullmatch(name)]
    reading.tally(NOT_EEG_NOTE, others)
    return open_raw(path, exclude=others) if others else raw


def check_whole(path: Path, raw: mne.io.BaseRaw) -> None:
    """Raise if a BrainVision data file is cut short; MNE takes its length from its size."""
    if path.suffix.lower() != ".vhdr":
        return
    header = dict(re.findall(r"^(\w+)\s*=\s*(\S+)", path.read_text(encoding="latin-1"), re.M))
    if width := _SAMPLE_BYTES.get(header.get("BinaryFormat", "")):
        data_file = Path(str(raw.filenames[0]))
        samples, rest = divmod(data_file.stat().st_size, width * int(header["NumberOfChannels"]))
        if rest or samples < int(header.get("DataPoints", 0)):
            raise InputError(f"{path}: its data file {data_file.name} is truncated")
