"""cohort.nc, a plain netCDF file in its layout, or the same as an xarray object."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from eeggp.data.cohort_file import KIND, VERSION
from eeggp.data.readers.arrays import axis_named, from_variables
from eeggp.data.reading import Reading, Recording, blaming, check_size, microvolts_per
from eeggp.errors import InputError
from eeggp.files import read_netcdf

_TIME_UNITS = {"ms": "ms", "millisecond": "ms", "milliseconds": "ms", "sample": None}


def read(path: Path, reading: Reading) -> Iterator[Recording]:
    with blaming(path, "netCDF file"):
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as stored:
            check_size(stored.nbytes, path)
            dataset = read_netcdf(path, kind=KIND, newest=VERSION) if "eeggp_format" in stored.attrs else stored.load()
    return from_xarray(dataset, str(path), reading)


def from_xarray(source: xr.Dataset | xr.DataArray, origin: str, reading: Reading) -> Iterator[Recording]:
    dataset = source.to_dataset(name="eeg") if isinstance(source, xr.DataArray) else source
    reading.stored = dataset
    reading.study = str(dataset.attrs.get("study", ""))
    name = reading.options.variable or "eeg"
    unit = dataset[name].attrs.get("units") if name in dataset else None
    if unit is not None and microvolts_per(unit) is None and reading.options.units is None:
        raise InputError(f"{origin}: the unit {unit!r} is not one of voltage; give it with --units")

    time_unit: str | None = "s"
    for dim in [dim for dim in dataset.indexes if axis_named(dim) == "time"]:
        if dataset[dim].dtype.kind in "mM":
            times = dataset[dim].to_numpy()
            elapsed = times if times.dtype.kind == "m" else times - times[0]
            dataset = dataset.assign_coords({dim: elapsed / np.timedelta64(1, "s")})
        else:
            stated = str(dataset[dim].attrs.get("units", "s")).casefold()
            time_unit = _TIME_UNITS.get(stated, "s")
            if scale := {"microseconds": 1e-6, "nanoseconds": 1e-9}.get(stated):
                dataset = dataset.assign_coords({dim: dataset[dim].to_numpy() * scale})

    variables = {str(key): dataset[key] for key in dataset.variables if key not in dataset.dims}
    has_positions = "position" in dataset and set(dataset["position"].dims) == {"electrode", "xyz"}
    positions = dataset["position"].transpose("electrode", "xyz").to_numpy() if has_positions else None
    counts = dataset["n_trials"].to_numpy().ravel() if "n_trials" in dataset else None
    for row, recording in enumerate(
        from_variables(variables, origin, reading, has_fixed_axes=True, time_unit=time_unit)
    ):
        n_trials = recording.n_trials if counts is None or row >= len(counts) else int(counts[row])
        yield replace(recording, unit=unit, positions=positions, n_trials=n_trials)
