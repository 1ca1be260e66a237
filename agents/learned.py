"""A policy that Stable-Baselines3 trained, as plain weights. It runs on NumPy alone."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np

from dtgym.agents.base import Agent
from dtgym.problem.scenario import Scenario
from dtgym.support import storage
from dtgym.support.errors import DtgymError

AGENT_FILE = "agent.safetensors"


class LearnedAgent(Agent):
    """A ReLU network from the belief to a score for each action; it takes the best. `discount` is its training's."""

    def __init__(self, scenario: Scenario, weights: Mapping[str, np.ndarray], discount: float) -> None:
        super().__init__(scenario)
        self.weights, self.discount = dict(weights), discount
        self.needs_lifetime = len(weights["weight0"]) > len(scenario.state_region)

    @classmethod
    def load(cls, path: Path, scenario: Scenario) -> Self:
        stored = storage.read(path, "agent", "train it again with `dtgym train`")
        meta = stored.meta
        if (meta["actions"], meta["states"]) != (list(scenario.actions), len(scenario.state_region)):
            raise DtgymError(f"{path}: it was trained on {meta['scenario']!r}, whose actions or states differ")
        if meta.get("bin_edges", edges := scenario.bin_edges.tolist()) != edges:
            warnings.warn(f"{path} was trained with the bin edges {meta['bin_edges']}, not {edges}", stacklevel=2)
        return cls(scenario, stored.arrays, meta["discount"])

    def save(self, path: Path, **provenance: object) -> None:
        scenario = self.scenario
        problem = {"scenario": scenario.name, "actions": scenario.actions, "states": len(scenario.state_region)}
        settings = {"bin_edges": scenario.bin_edges.tolist(), "discount": self.discount}
        storage.write(path, "agent", self.weights, **problem, **settings, **provenance)

    def _act(self, batch: np.ndarray, ages: np.ndarray) -> np.ndarray:
        x = self._beliefs(batch).astype(float)
        if self.needs_lifetime:
            x = np.column_stack([x, self._life(batch)])
        for layer in range(len(self.weights) // 2):
            if layer:
                x = np.maximum(x, 0)
            x = x @ self.weights[f"weight{layer}"] + self.weights[f"bias{layer}"]
        return x.argmax(axis=1)
