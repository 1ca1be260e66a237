"""Where the truth meets the twin: through recordings, or by one of two shortcuts that skip them."""

import numpy as np

from dtgym.asset.field_recorder import FieldRecorder
from dtgym.asset.recorder import Recorder
from dtgym.problem.scenario import NO_ACTION
from dtgym.support.batches import Rows
from dtgym.support.threads import run_all
from dtgym.twin.belief import rates_of
from dtgym.twin.estimate import Estimate
from dtgym.twin.field_estimate import FieldReader
from dtgym.twin.twins import Twins

_SLAB = 512  # assets whose recordings are held at once for a reader that threads cannot share


class Sensing:
    """Gives the twins their estimates, by the way that they chose."""

    def __init__(self, recorder: Recorder, twins: Twins) -> None:
        self.recorder, self.assets, self.twins = recorder, recorder.assets, twins
        # Row s of the cumulative rates is shifted by s, so that one search draws from every asset's own row.
        cumulative = rates_of(twins.confusion).cumsum(axis=1)
        self._ladder = (cumulative / cumulative[:, -1:] + np.arange(len(cumulative))[:, None]).ravel()
        # A sampled estimate is only a bin, in which the damage may lie anywhere.
        low, high = twins.scenario.spec.structure.damage
        widths = np.diff([low, *twins.scenario.bin_edges, high])
        self._bin_spreads = np.append(0, widths)[twins.scenario.state_rank] / np.sqrt(12)

    def update(self, rows: Rows, recordings: np.ndarray | None = None) -> None:
        """Tell the twins the last action and a new estimate: of `recordings`, or else of ones simulated here."""
        self._commission(rows, self.assets.action[rows])
        if self.twins.sensing == "perfect":
            damage = self.assets.damage[rows]
            estimate = Estimate(self.assets.region[rows], damage, np.zeros_like(damage))
        elif self.twins.sensing == "sampled":
            estimate = self._sample(rows)
        elif recordings is None:
            estimate = self._record_and_read(self.assets.numbers[rows])
        else:
            estimate = self.twins.reader(self.assets.numbers[rows], recordings)
        self.twins.update(rows, self.assets.action[rows], estimate)

    def skip(self, rows: Rows, actions: np.ndarray) -> None:
        """Tell the twins of a step that gave no estimate."""
        self._commission(rows, actions)
        self.twins.update(rows, actions, None)

    def _commission(self, rows: Rows, actions: np.ndarray) -> None:
        """Give the twins of field assets that have just been reset their baselines."""
        reader, recorder = self.twins.reader, self.recorder
        if not (isinstance(reader, FieldReader) and isinstance(recorder, FieldRecorder)):
            return

        def commission(number: int) -> None:
            reader.commission(np.array([number]), recorder.baseline(number)[None])

        if self.twins.sensing == "recordings" and recorder.baseline_steps:
            fresh = self.assets.numbers[rows][actions == NO_ACTION].tolist()
            run_all(commission, fresh, recorder.threads if reader.thread_safe else 1)

    def _sample(self, rows: Rows) -> Estimate:
        """A digital state drawn from the confusion matrix's row for the true one."""
        scenario, true = self.twins.scenario, self.assets.state[rows]
        size = len(scenario.state_region)
        rung = self._ladder.searchsorted(true + self.assets.sensing_draw[rows], "right")
        state = np.minimum(rung - true * size, size - 1)
        region, damage = scenario.state_region[state], scenario.state_damage[state]
        return Estimate(region, damage, self._bin_spreads[state])

    def _record_and_read(self, numbers: np.ndarray) -> Estimate:
        reader, estimate = self.twins.reader, Estimate.empty(len(numbers))

        def read(positions: Rows, recordings: np.ndarray) -> None:
            estimate[positions] = reader(numbers[positions], recordings)

        if reader.thread_safe:
            self.recorder.stream(numbers, read)
        else:
            for first in range(0, len(numbers), _SLAB):
                read(slab := slice(first, first + _SLAB), self.recorder.record(numbers[slab]))
        return estimate
