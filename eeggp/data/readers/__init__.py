"""One reader a format. Each module has `read(path, reading)`, which yields recordings."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from eeggp.errors import InputError

_SIGNAL_READERS = {".fif": "fif", ".set": "eeglab", ".edf": "continuous", ".bdf": "continuous", ".vhdr": "continuous"}
_TABLE_READERS = dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), "long_table")
# These also have `read_variables(path)`, which returns the file's arrays by name.
VARIABLE_READERS = {".npz": "npz", ".npy": "npz", ".mat": "matlab"} | dict.fromkeys(
    (".rda", ".rdata", ".rds"), "r_data"
)
READERS = VARIABLE_READERS | {".nc": "netcdf"} | _SIGNAL_READERS | _TABLE_READERS

SIGNAL_SUFFIXES = frozenset(_SIGNAL_READERS)
TABLE_SUFFIXES = frozenset(_TABLE_READERS)


def suffix_of(path: Path) -> str:
    name = path.name.lower()
    return Path(name.removesuffix(".gz") if name.endswith((".fif.gz", ".csv.gz", ".tsv.gz")) else name).suffix


def reader_for(path: Path) -> ModuleType:
    suffix = suffix_of(path)
    if main := {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}.get(suffix):
        raise InputError(f"{path}: only a part of a recording; give its {main} file")
    if suffix not in READERS:
        raise InputError(f"{path}: unknown format; eeggp reads UCI trials, archives and {', '.join(READERS)} files")
    return import_module(f"{__name__}.{READERS[suffix]}")
