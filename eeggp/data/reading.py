"""What every reader shares: the user's options, the notes taken on the way, and the recording that it yields."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eeggp.errors import InputError, name_some

MAX_ARRAY_BYTES = 4 * 2**30
MICROVOLTS_PER = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_UNIT_WORDS = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv", "μv": "uv", "muv": "uv"}


class NoConditionsError(InputError):
    """A condition was asked of data that are averages of one unnamed condition."""


@dataclass(frozen=True)
class Options:
    """The keywords of `eeggp.load`, which documents them."""

    labels: Any = None
    label_column: str | None = None
    id_column: str | None = None
    positive: object = None
    groups: str | Sequence[object] | None = None
    condition: str | Sequence[str] | None = None
    task: str | None = None
    electrodes: str | Sequence[str] | None = None
    bads: str = "interpolate"
    montage: Any = None
    tmin: float | None = None
    tmax: float | None = None
    baseline: Sequence[float] | None = None
    resample: float | None = None
    units: str | None = None
    axes: str | Sequence[str] | None = None
    variable: str | None = None
    sfreq: float | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        for name, value in (("tmin", self.tmin), ("tmax", self.tmax)):
            if value is not None and not math.isfinite(value):
                raise InputError(f"--{name} must be a number of seconds, not {value}")
        if self.tmin is not None and self.tmax is not None and self.tmin > self.tmax:
            raise InputError(f"--tmin {self.tmin:g} is after --tmax {self.tmax:g}")
        for name, value in (("resample", self.resample), ("sfreq", self.sfreq)):
            if value is not None and not 0 < value <= 1e5:
                raise InputError(f"--{name} must be above 0 and at most 100,000 Hz, not {value:g}")
        if self.baseline is not None and not (len(self.baseline) == 2 and self.baseline[0] <= self.baseline[1]):
            raise InputError("--baseline takes two times in seconds, the earlier first")
        if self.bads not in ("interpolate", "drop", "keep"):
            raise InputError(f"--bads must be interpolate, drop or keep, not {self.bads!r}")
        if self.time_unit not in (None, "s", "ms"):
            raise InputError(f"--time-unit must be s or ms, not {self.time_unit!r}")
        if self.units is not None and microvolts_per(self.units) is None:
            raise InputError(f"--units must be V, mV, uV or nV, not {self.units!r}")


@dataclass
class Recording:
    """One person's average from one file: `data` is (electrode, time), in the file's own unit."""

    subject: str  # Empty if the file does not say; it is then named after the file.
    origin: str
    data: np.ndarray
    electrodes: list[str]
    times: np.ndarray | None  # Seconds; None if unknown.
    unit: str | None = None
    n_trials: int = 0  # 0 if unknown.
    label: Any = None
    bads: Collection[str] = ()
    positions: np.ndarray | None = None
    is_named_after_file: bool = False
    is_numbered: bool = False  # The id is only a place in an array.
    is_windowed: bool = False  # Already cut to --tmin and --tmax.

    @property
    def who(self) -> str:
        return f"subject {self.subject} ({self.origin})"


@dataclass
class Reading:
    """One run of `load`: its options, and what the readers learn besides the recordings."""

    options: Options = field(default_factory=Options)
    study: str = ""
    stored: xr.Dataset | None = None  # The source, if that is already a cohort.
    conditions: set[str] = field(default_factory=set)  # All that were met, chosen or not.
    averaged: set[str] = field(default_factory=set)  # Those that were used for want of a choice.
    participants: pd.DataFrame | None = None  # The sheet that lies with the data.
    _notes: dict[str, dict[str, None]] = field(default_factory=dict)

    @property
    def is_shaped(self) -> bool:
        """Whether the source is a cohort that eeggp made, whose electrodes are chosen already."""
        return self.stored is not None and "position" in self.stored and "notes" in self.stored.attrs

    def note(self, sentence: str) -> None:
        self._notes.setdefault(sentence, {})

    def tally(self, heading: str, names: Iterable[object]) -> None:
        """Add names to the note "heading: a, b, c", which exists only if it gets any."""
        for name in names:
            self._notes.setdefault(heading, {})[str(name)] = None

    def notes(self) -> list[str]:
        return [f"{text}: {name_some(names, 200)}." if names else f"{text}." for text, names in self._notes.items()]


def microvolts_per(unit: object) -> float | None:
    word = str(unit).strip().casefold().removesuffix("s")
    return MICROVOLTS_PER.get(_UNIT_WORDS.get(word, word))


def as_list(names: Any) -> list[str]:
    """Comma-separated text or a sequence, as a list of stripped names."""
    items = names.split(",") if isinstance(names, str) else np.atleast_1d(names)
    return [text for item in items if (text := str(item).strip())]


def check_size(n_bytes: float, what: object) -> None:
    if n_bytes > MAX_ARRAY_BYTES:
        raise InputError(f"{what}: too large, at {n_bytes / 2**30:,.1f} GiB; the limit is {MAX_ARRAY_BYTES >> 30} GiB")


@contextmanager
def blaming(origin: object, kind: str) -> Iterator[None]:
    """Turn whatever a format's parser raises on a damaged file into a message that names the file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{origin}: too large for this machine's memory, or corrupt") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{origin}: not a readable {kind}; it may be corrupt or truncated ({cause})") from error


def choose_conditions(present: Iterable[str], wanted: Any) -> list[str]:
    """Those of `present` that `wanted` names: in full, by a "/"-separated tag as in MNE, or by a marker's number."""
    names = list(dict.fromkeys(present))
    if isinstance(wanted, str) and wanted in names:
        return [wanted]
    chosen: set[str] = set()
    for request in as_list(wanted):
        exact = [name for name in names if name == request]
        chosen.update(exact or [name for name in names if _is_condition(name, request)])
    return [name for name in names if name in chosen]


def _is_condition(name: str, request: str) -> bool:
    def key(text: str) -> str:
        # A sign at either end stays, for names such as CS+ and CS-.
        return re.sub(r"[\s_/]+|(?<=\w)-(?=\w)", "", text.casefold())

    tags = {key(tag) for tag in name.split("/")}
    if marker := re.fullmatch(r"(?:Stimulus/)?S +(\d+)|Stimulus/S(\d+)", name):
        tags.add(marker[1] or marker[2])
    return key(request) in ("all", key(name)) or {key(tag) for tag in request.split("/")} <= tags
