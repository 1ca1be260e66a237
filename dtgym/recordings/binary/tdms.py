"""National Instruments' TDMS files, read by npTDMS. Each group of channels is one recording."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dtgym.recordings.binary.arrays import column_of
from dtgym.recordings.binary.npy import damaged
from dtgym.recordings.columns import assemble, from_signals, sample_name
from dtgym.recordings.labels import SECONDS, role, split_unit
from dtgym.recordings.limits import check_channels, check_values
from dtgym.recordings.messages import VARIABLE_FIX, listed, shown
from dtgym.recordings.notes import note
from dtgym.recordings.recording import Recording
from dtgym.recordings.signals import Signal
from dtgym.support import extras
from dtgym.support.errors import DtgymError

_LABVIEW_EPOCH = np.datetime64("1904-01-02")  # a start before this is LabVIEW's way to say that there is none


def read_tdms(data: bytes, variable: str | None) -> list[Recording]:
    nptdms = extras.require("nptdms", "formats", "reading a TDMS file")
    with damaged("TDMS"), _quiet(), nptdms.TdmsFile.open(io.BytesIO(data)) as file:
        if file.file_status.incomplete_final_segment:
            note("the file is cut off within its last segment, and was read as far as it goes")
        groups = {
            group.name: [each for each in group.channels() if len(each) and each.dtype.kind in "iufbM"]
            for group in file.groups()
        }
        groups = {name: channels for name, channels in groups.items() if channels}
        if not groups or (variable is not None and variable not in groups):
            raise DtgymError(
                f"has no group {shown(variable)}, only {listed(groups)}; {VARIABLE_FIX}"
                if groups and variable
                else "holds no channel of numbers"
            )
        chosen = {name: channels for name, channels in groups.items() if variable in (None, name)}
        check_values(sum(len(channel) for channels in chosen.values() for channel in channels))
        if len(chosen) > 1:
            note(f"each group is a recording: {listed(chosen)}; {VARIABLE_FIX}")
        return [_group(channels) for channels in chosen.values()]


@contextmanager
def _quiet() -> Iterator[None]:
    """npTDMS logs what it makes of a damaged file. Here that becomes a note or an error."""
    from nptdms.log import log_manager

    before = log_manager.log_level
    log_manager.set_level(logging.CRITICAL)
    try:
        yield
    finally:
        log_manager.set_level(before)


def _group(channels: list[Any]) -> Recording:
    check_channels(len(channels))
    columns = []
    for channel in channels:
        name, unit = split_unit(channel.name)
        stated = str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "")
        values = channel[:].astype(float) if channel.dtype.kind == "b" else channel[:]
        columns.append(column_of(channel.name if stated and unit != stated else name, stated or unit, values))
    # LabVIEW gives every plain array a step of 1, so a time channel comes before the waveform's properties.
    timed = any(column.stamps or role(column.name, column.unit) == "time" for column in columns)
    waveforms = ["wf_increment" in channel.properties for channel in channels]
    if timed or not any(waveforms):
        if len({len(column.values) for column in columns}) > 1:
            raise DtgymError(
                "its channels differ in length, and do not say when each was sampled; export them at one rate"
            )
        return assemble(columns, sample_name, lambda: None, find_ramps=False)
    if not all(waveforms):
        note(
            f"passed over, since they have no time step: "
            f"{listed(c.name for c, own in zip(columns, waveforms, strict=True) if not own)}"
        )
    stamps = [channel.properties.get("wf_start_time") for channel in channels]
    origin = next((stamp for stamp in stamps if _is_date(stamp)), None)
    signals = []
    for column, channel, stamp in zip(columns, channels, stamps, strict=True):
        if "wf_increment" in (properties := channel.properties):
            unit = str(properties.get("wf_xunit_string") or "s")
            if unit.lower() not in SECONDS:
                raise DtgymError(f"{shown(column.name)} runs over {shown(unit)} and not over time")
            step, offset = (
                float(properties.get(key, 0)) * SECONDS[unit.lower()] for key in ("wf_increment", "wf_start_offset")
            )
            late = (stamp - origin) / np.timedelta64(1, "s") if _is_date(stamp) else 0.0
            signals.append(
                Signal(
                    column.name, column.unit, column.values, float(f"{1 / step:.12g}") if step else 0.0, late + offset
                )
            )
    return from_signals(signals)


def _is_date(stamp: Any) -> bool:
    return isinstance(stamp, np.datetime64) and bool(stamp > _LABVIEW_EPOCH)
