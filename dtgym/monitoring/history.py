"""What follows from a journal's steps: the beliefs, and a law of degradation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dtgym.monitoring.journal import Entry, Journal
from dtgym.physics.built import open_physics
from dtgym.problem.estimates import Estimate, Outcomes, SpreadTable
from dtgym.problem.laws import Law
from dtgym.problem.scenario import NO_ACTION, Scenario
from dtgym.support.errors import DtgymError
from dtgym.twin.belief import BinBeliefs
from dtgym.twin.estimate import IdealReader
from dtgym.twin.fine import FineBeliefs
from dtgym.twin.fitting import Effect, Moves, fit_effects
from dtgym.twin.readers import Reader, open_reader

FIELD = "field"  # the field network's name in a journal
Beliefs = BinBeliefs | FineBeliefs


class Replay:
    """Turns a journal's steps into estimates and beliefs. With a `law` the belief is fine."""

    def __init__(self, scenario: Scenario, path: Path, law: Law | None = None) -> None:
        self.scenario, self._path, self._law = scenario, path, law
        self._readers: dict[tuple[str, int], Reader] = {}

    def reader(self, network: str, baseline_steps: int) -> Reader:
        """The reader that made a step, which knows how it errs."""
        if (key := (network, baseline_steps)) not in self._readers:
            physics = open_physics(self.scenario.spec)
            if network != FIELD:
                self._readers[key] = IdealReader(physics, network, "cpu", 1)
            elif self.scenario.spec.scenario.field:
                self._readers[key] = open_reader(self.scenario, physics, 1, baseline_steps=baseline_steps)
            else:
                raise DtgymError(f"{self._path}: it holds steps of a field twin; open it with that field scenario")
        return self._readers[key]

    def outcomes(self, entry: Entry) -> Outcomes:
        return self.reader(entry.network, entry.baseline_steps).outcomes

    def actions(self, entries: Sequence[Entry]) -> np.ndarray:
        """The action before each step. Nothing that came before the first one matters."""
        if unknown := sorted({entry.action for entry in entries} - set(self.scenario.actions)):
            raise DtgymError(f"{self._path}: it holds the action {unknown[0]!r}, which the scenario lacks")
        return np.array([NO_ACTION, *(self.scenario.actions.index(entry.action) for entry in entries[1:])])

    def estimates(self, entries: Sequence[Entry]) -> Estimate:
        """Journals of release 1.0 kept no spread, so there it comes from the network's outcomes."""
        found = Estimate.empty(len(entries))
        found.region[:], found.damage[:] = [entry.region for entry in entries], [entry.damage for entry in entries]
        found.spread[:] = [np.nan if entry.spread is None else entry.spread for entry in entries]
        for network in {entry.network for entry in entries if entry.spread is None}:
            table = SpreadTable(
                self.reader(network, 0).outcomes, self.scenario.region_count, self.scenario.spec.structure.damage
            )
            rows = np.isnan(found.spread) & [entry.network == network for entry in entries]
            found.spread[rows] = table(found.region[rows], found.damage[rows])
        return found

    def beliefs(self, entries: Sequence[Entry]) -> Beliefs | None:
        """Row t holds the belief after t steps, so row 0 is the prior. None if there is no step."""
        actions, estimates, made_for = self.actions(entries), self.estimates(entries), None
        beliefs: Beliefs | None = None
        for step, entry in enumerate(entries):
            if (outcomes := self.outcomes(entry)) is not made_for:
                before, beliefs, made_for = beliefs, self._filter(outcomes, len(entries) + 1), outcomes
                if before:
                    beliefs.adopt(before, slice(None), slice(None))
            assert beliefs
            row, estimate = slice(step + 1, step + 2), estimates[step : step + 1]
            beliefs.adopt(beliefs, slice(step, step + 1), row)
            beliefs.predict(row, actions[step : step + 1])
            beliefs.weigh(row, estimate, self.scenario.state(estimate.region, estimate.damage))
        return beliefs

    def _filter(self, outcomes: Outcomes, count: int) -> Beliefs:
        if self._law:
            return FineBeliefs(self.scenario, self._law, outcomes, count)
        confusion = outcomes.confusion(self.scenario)
        return BinBeliefs(self.scenario, confusion, count, lasting_error=outcomes.lasting_error())


def fit_on_journals(scenario: Scenario, paths: Sequence[Path]) -> tuple[list[Effect], Moves]:
    """Fit the twin's effects to the estimates and actions in these journals, each of one asset."""
    parts, persistence = [], []
    for path in paths:
        if not path.is_file():
            raise DtgymError(f"{path}: no such journal")
        entries, replay = Journal(path, scenario.name, scenario.spec.structure_hash).entries(), Replay(scenario, path)
        parts.append(Moves.of(replay.actions(entries)[1:], replay.estimates(entries)))
        persistence += [replay.outcomes(entry).persistence() for entry in entries[-1:]]
    moves = Moves.joined(parts)
    return fit_effects(scenario, moves, min(persistence, default=0.0)), moves
