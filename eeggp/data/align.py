"""Join recordings into one cohort: the same electrodes, times and unit, and one row a person."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import xarray as xr

from eeggp.data.cohort import as_text, class_names, cohort_notes, looks_negative, make_cohort
from eeggp.data.electrodes import align_electrodes
from eeggp.data.reading import Reading, Recording, check_size, microvolts_per
from eeggp.data.signals import SLACK, shape_in_time, time_step
from eeggp.errors import InputError, name_some

# Scalp EEG has an RMS of 1 to 100 µV, so numbers below this can only be volts.
VOLTS_BELOW = 3e-4


def assemble(recordings: list[Recording], reading: Reading, source: str) -> xr.Dataset:
    recordings, positions = align_electrodes(recordings, reading)
    if reading.options.resample is not None and (times := recordings[0].times) is not None:
        n_times = (times[-1] - times[0]) * reading.options.resample
        check_size(8 * len(recordings) * len(positions) * n_times, f"{source} at that --resample")
    recordings = _align_times([shape_in_time(recording, reading) for recording in recordings], reading)
    people = _merge_people(_in_microvolts(recordings, reading), reading)
    _note_oddities(people, reading)

    stored = reading.stored if reading.stored is not None else xr.Dataset()
    labels = None if people[0].label is None else [person.label for person in people]
    positive = reading.options.positive
    if positive is None and stored.attrs.get("positive_class") in {as_text(label) for label in labels or ()}:
        positive = stored.attrs["positive_class"]
    cohort = make_cohort(
        np.stack([person.data for person in people]),
        labels,
        electrodes=people[0].electrodes,
        times=people[0].times,
        subjects=[person.subject for person in people],
        positive_class=positive,
        source=source,
        positions=positions,
        study=reading.study,
    )
    if all(person.n_trials for person in people):
        cohort["n_trials"] = ("subject", np.array([person.n_trials for person in people], dtype=np.int32))
    chosen = cohort.attrs.get("positive_class")
    if chosen and positive is None and not any(map(looks_negative, class_names(cohort))):
        reading.note(f"Took {chosen!r} as the positive class (--positive chooses)")
    return _carry_over(stored, cohort)


def _carry_over(stored: xr.Dataset, cohort: xr.Dataset) -> xr.Dataset:
    """Keep what a stored cohort knows besides its data: attributes, notes, and a simulation's planted truth."""
    stamps = ("eeggp_format", "format_version", "eeggp_version", "positive_class")
    kept = {name: value for name, value in stored.attrs.items() if name not in stamps}
    cohort.attrs = kept | {name: value for name, value in cohort.attrs.items() if value or name not in kept}
    if cohort_notes(stored):
        cohort.attrs["notes"] = stored.attrs["notes"]
    if "truth" in stored and {"electrode", "time"} <= set(stored["truth"].indexes):
        truth = stored["truth"].astype(bool).reindex(electrode=cohort["electrode"], fill_value=False)
        cohort["truth"] = truth.reindex(time=cohort["time"], method="nearest").variable
    return cohort


def _align_times(recordings: list[Recording], reading: Reading) -> list[Recording]:
    def grid(recording: Recording) -> np.ndarray:
        # Adding 0.0 turns a rounded -0.0 into 0.0, which the messages would otherwise print as "--tmin -0".
        return np.arange(recording.data.shape[1], dtype=float) if recording.times is None else recording.times + 0.0

    if (rate := reading.options.resample) is not None:
        # The same window at two rates can end one new sample apart.
        starts, ends = zip(*((grid(recording)[0], grid(recording)[-1]) for recording in recordings), strict=True)
        if max(np.ptp(starts), np.ptp(ends)) < 1.5 / rate:
            inside = [(grid(recording) >= max(starts)) & (grid(recording) <= min(ends)) for recording in recordings]
            pairs = zip(recordings, inside, strict=True)
            recordings = [replace(one, data=one.data[:, keep], times=grid(one)[keep]) for one, keep in pairs]

    shapes = [(len(times), round(times[0], 4), round(times[-1], 4)) for times in map(grid, recordings)]
    model = recordings[shapes.index(Counter(shapes).most_common(1)[0][0])]
    times, step = grid(model), time_step(grid(model))
    odd = [one for one in recordings if len(grid(one)) != len(times) or np.abs(grid(one) - times).max() > SLACK * step]
    if not odd:
        return [replace(recording, times=model.times) for recording in recordings]
    others = f" (so do {name_some(one.subject for one in odd[1:])})" if odd[1:] else ""
    own, own_step = grid(odd[0]), time_step(grid(odd[0]))
    if odd[0].times is None or model.times is None:
        raise InputError(
            f"{odd[0].who} differs in its time points{others}: {len(own)}, against {len(times)} for {model.who}; "
            "give the sampling rate with --sfreq and a shared window with --tmin and --tmax"
        )
    if abs(own_step / step - 1) * len(times) > SLACK and min(len(own), len(times)) > 1:
        slowest = 1 / max(time_step(grid(recording)) for recording in recordings)
        raise InputError(
            f"{odd[0].who} differs in sampling rate{others}: {1 / own_step:g} Hz, against {1 / step:g} Hz "
            f"for {model.who}; mend it with --resample {slowest:g}"
        )
    start, end = max(grid(one)[0] for one in recordings), min(grid(one)[-1] for one in recordings)
    offset = (own[0] - times[0]) / step
    mend = f"--tmin {start:g} --tmax {end:g}" + (f" --resample {1 / step:g}" * int(abs(offset - round(offset)) > SLACK))
    raise InputError(
        f"{odd[0].who} differs in time window{others}: {own[0]:g} to {own[-1]:g} s, against {times[0]:g} to "
        f"{times[-1]:g} s for {model.who}; " + (f"mend it with {mend}" if start <= end else "no window is shared")
    )


def _rms(recording: Recording) -> float:
    finite = recording.data[np.isfinite(recording.data)]
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(np.square(finite, dtype=np.float64)))) if finite.size else 0.0


def _in_microvolts(recordings: list[Recording], reading: Reading) -> list[Recording]:
    given, assumed = reading.options.units, "uV"
    # One verdict for all: a rule per subject could scale some and not others.
    unstated = [_rms(recording) for recording in recordings if recording.unit is None]
    if given is None and unstated and 0 < np.median(unstated) < VOLTS_BELOW:
        assumed = "V"
        reading.note("The values are too small for µV, so they were read as volts and converted (--units overrides)")
    scales = [microvolts_per(given or recording.unit or assumed) or 1.0 for recording in recordings]
    return [
        recording if scale == 1 else replace(recording, data=recording.data.astype(np.float64) * scale)
        for recording, scale in zip(recordings, scales, strict=True)
    ]


def _fingerprint(recording: Recording) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(recording.data).data).digest()


def _merge_people(recordings: list[Recording], reading: Reading) -> list[Recording]:
    """One recording a person: the mean of their files, weighted by trials."""
    by_person: dict[str, list[Recording]] = defaultdict(list)
    for recording in recordings:
        by_person[recording.subject.casefold()].append(recording)
    return [own[0] if len(own) == 1 else _merge(own, reading) for own in by_person.values()]


def _merge(own: list[Recording], reading: Reading) -> Recording:
    subject = own[0].subject
    if len({as_text(part.label) for part in own}) > 1:
        labels = name_some(f"{as_text(part.label)!r} in {part.origin}" for part in own)
        raise InputError(f"subject {subject} has more than one label: {labels}")
    parts = list({_fingerprint(part): part for part in own}.values())
    if len(parts) < len(own):
        reading.tally("Left out repeated copies of a recording", [f"{subject} ({len(own) - len(parts)})"])
    if len(parts) > 1:
        reading.tally("Averaged several recordings into one subject", [f"{subject} ({len(parts)} recordings)"])
    trials = [part.n_trials for part in parts]
    mean = np.average([part.data.astype(np.float64) for part in parts], axis=0, weights=trials if all(trials) else None)
    return replace(own[0], data=mean, n_trials=sum(trials) if all(trials) else 0)


def _note_oddities(people: list[Recording], reading: Reading) -> None:
    """Point out what is legal but probably a mistake."""
    if people[0].times is None and people[0].data.shape[1] > 1:
        reading.note("The data hold no times, so time counts samples; --sfreq gives the sampling rate")
    if len(reading.averaged) > 1:
        reading.tally("Pooled trials of several conditions (--condition chooses)", sorted(reading.averaged))
    sizes = np.array([_rms(person) for person in people])
    usual = float(np.median(sizes))
    if usual > 2e5 and reading.options.units is None:
        reading.note(f"The values are about {usual / 1e6:.2g} V, too large for EEG; if they are µV, give --units uV")
    odd = [person.subject for person, size in zip(people, sizes, strict=True) if not usual / 300 <= size <= usual * 300]
    reading.tally("Kept subjects over 300 times larger or smaller than the rest; check their unit", odd)
    twins: dict[bytes, list[str]] = defaultdict(list)
    for person in people:
        twins[_fingerprint(person)].append(person.subject)
    same = [" = ".join(names) for names in twins.values() if len(names) > 1]
    reading.tally("Kept subjects with identical data, which flatters cross-validation if they are one person", same)
