"""The paper's online algorithm on files: recordings -> check -> estimate -> journal -> belief."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from dtgym.monitoring.channels import sensor_readings
from dtgym.monitoring.fit import Fit, Fitter
from dtgym.monitoring.inspection import Inspection, inspect
from dtgym.monitoring.journal import Entry, Journal
from dtgym.physics.built import open_physics
from dtgym.problem.scenario import NO_ACTION, Scenario
from dtgym.recordings import Recording, read_recordings
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.support.threads import single_threaded
from dtgym.twin.belief import Bayes
from dtgym.twin.estimate import Estimator, stored_confusion


@dataclass(frozen=True)
class FileOptions:
    """How to read the files. `unit` and `rate` (Hz) serve those that state none; `reader` goes to `read_recordings`."""

    mapping: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    rate: float | None = None
    reader: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Checked:
    """One recording: where it came from, a hash of its values, and what the check found."""

    name: str
    digest: str
    inspection: Inspection


@dataclass(frozen=True)
class Outcome:
    """What became of one step's recordings. `step` counts from 1; for flagged ones it is the last step before them."""

    files: list[str]
    status: Literal["accepted", "duplicate", "flagged"]
    step: int
    reason: str | None
    fit: Fit | None


class Monitor:
    """A twin whose memory is a journal."""

    def __init__(self, scenario: Scenario, journal: Path, network: str = "compact", snr: float | None = None) -> None:
        self.scenario, self.physics = scenario, open_physics(scenario.spec)
        self._snr = self.physics.spec.recording.snr if snr is None else options.positive_number("snr", snr)
        self._estimator = Estimator(self.physics, network)
        self.journal = Journal(journal, scenario.name, scenario.spec.structure_hash)
        self._filters: dict[str, Bayes] = {}
        self._filter(network)
        self.history()  # whatever would stop the report must do so before a step is stored

    def _filter(self, network: str) -> Bayes:
        if network not in self._filters:
            counts = stored_confusion(self.physics, network, self.scenario)
            self._filters[network] = Bayes(self.scenario.transitions, counts)
        return self._filters[network]

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.physics, self._snr)

    def action_number(self, name: str) -> int:
        names = [action.casefold() for action in self.scenario.actions]
        if name.casefold() not in names:
            raise DtgymError(f"unknown action {name!r}; {self.scenario.name} has {', '.join(self.scenario.actions)}")
        return names.index(name.casefold())

    def check(self, paths: Iterable[Path], how: FileOptions) -> list[list[Checked]]:
        """Read and check every recording, and group them into steps. A bad file stops this before any is stored."""
        checked, each = [], self.physics.shape[0]
        if how.rate is not None:
            options.positive_number("rate", how.rate)
        for path in paths:
            recordings = read_recordings(path, **how.reader)
            for number, recording in enumerate(recordings, 1):
                name = path.name if len(recordings) == 1 else f"{path.name}[{number}]"
                try:
                    checked.append(self._check_one(name, recording, how))
                except DtgymError as error:
                    raise DtgymError(f"{path}: {error}") from None
        if len(checked) % each:
            raise DtgymError(
                f"a step of {self.scenario.name} takes {each} recordings, and the files hold {len(checked)}"
            )
        return [checked[first : first + each] for first in range(0, len(checked), each)]

    def _check_one(self, name: str, recording: Recording, how: FileOptions) -> Checked:
        if how.rate and recording.rate and abs(how.rate / recording.rate - 1) > 1e-3:
            raise DtgymError(f"it says that its rate is {recording.rate:g} Hz, but --rate is {how.rate:g}")
        readings = sensor_readings(recording, self.physics.spec, how.mapping, how.unit)
        with single_threaded:
            inspection = inspect(self._fitter, readings, recording.rate or how.rate or self.physics.spec.recording.rate)
        # Of the values and not the bytes, so that a renamed or re-saved file is still known.
        digest = storage.fingerprint(
            np.nan_to_num(recording.values).clip(-1e30, 1e30).astype(np.float32) + np.float32(0)
        )
        return Checked(name, digest, inspection)

    def assimilate(self, steps: Sequence[Sequence[Checked]], action: int) -> list[Outcome]:
        """Store the steps that pass. A way of operating precedes each of them; a repair, only the first new one."""
        outcomes, once = [], self.scenario.spec.scenario.actions[action].kind != "operate"
        if once:
            self._refuse_second_count(steps, self.scenario.actions[action])
        for step in steps:
            files, digests = [each.name for each in step], [each.digest for each in step]
            fits = [each.inspection.fit for each in step if each.inspection.fit]
            faults = [(each.name, each.inspection.fault) for each in step if each.inspection.fault]
            reasons = [f"{name}: {fault}" if len(step) > 1 else fault for name, fault in faults]
            if len(set(digests)) < len(digests):
                reasons.append("the same recording is given twice within one step")
            if reasons:
                last = self.journal.flag(files, reasons[0])
                outcomes.append(Outcome(files, "flagged", last, reasons[0], fits[0] if fits else None))
                continue
            region, damage = self._estimator(np.array([[fit.data for fit in fits]], np.float32))
            entry = Entry(
                files, self.scenario.actions[action], self._estimator.network, int(region[0]), float(damage[0])
            )
            number, new = self.journal.add(entry, digests)
            outcomes.append(Outcome(files, "accepted" if new else "duplicate", number, None, fits[0]))
            if new and once:
                action = 0
        return outcomes

    def _refuse_second_count(self, steps: Sequence[Sequence[Checked]], repair: str) -> None:
        """A call repeated after a kill cannot be told from a new repair that comes with old files, so the user must."""
        known = [
            self.journal.action_before(step[0].digest) for step in steps if not any(e.inspection.fault for e in step)
        ]
        if known and known[0] and known[0][1] == repair and None in known:
            raise DtgymError(
                f"{repair} is already recorded before step {known[0][0]}, which is among these files. If that is the "
                "same repair, leave out --action; if it is another, give only the new files"
            )

    def history(self) -> tuple[list[Entry], np.ndarray]:
        """The journal's steps, and the beliefs (steps + 1, S): row 0 is the uniform prior."""
        entries, scenario = self.journal.entries(), self.scenario
        beliefs = [np.full((1, len(scenario.state_region)), 1 / len(scenario.state_region))]
        for entry in entries:
            if entry.action not in scenario.actions:
                raise DtgymError(f"{self.journal.path}: it holds the action {entry.action!r}, which the scenario lacks")
            action = scenario.actions.index(entry.action) if len(beliefs) > 1 else NO_ACTION
            estimate = scenario.state(np.array([entry.region]), np.array([entry.damage]))
            beliefs.append(self._filter(entry.network).posterior(beliefs[-1], np.array([action]), estimate))
        return entries, np.concatenate(beliefs)
