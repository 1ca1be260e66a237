"""Comparing agents on common random numbers, against each other and against the bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from dtgym.agents import evaluate, load_agent
from dtgym.agents.base import Agent
from dtgym.agents.baselines import BlindAgent
from dtgym.agents.catalogue import trained_agents
from dtgym.agents.evaluation import Evaluation
from dtgym.agents.learned import LearnedAgent
from dtgym.agents.oracle import TrueGrid
from dtgym.envs.registration import ANY_TWIN
from dtgym.envs.time_limit import EPISODE_STEPS
from dtgym.problem.scenario import Scenario
from dtgym.support import options, storage
from dtgym.support.errors import DtgymError
from dtgym.support.progress import track
from dtgym.train.learn.job import RESULT_FILE


@dataclass
class Entry:
    """One row: an agent, or the same learner from several training seeds."""

    name: str
    agents: list[Agent]
    training_seconds: list[float] = field(default_factory=list)


def line_up(scenario: Scenario, names: Sequence[str], runs: Path | None, lifetime: int | None) -> list[Entry]:
    """`vi` first, then `vi` at each learner's discount, then the agents named, or else all that suit."""

    def entry(name: str) -> Entry:
        return Entry(name, [load_agent(name, scenario, lifetime=lifetime)])

    def suits(agent: Agent) -> bool:
        return bool(lifetime) or not (isinstance(agent, LearnedAgent) and agent.needs_lifetime)

    entries = [entry(name) for name in dict.fromkeys(names) if name != "vi"]
    if not names:
        planners = ["qmdp", "adaptive", "finite-horizon"] if lifetime else ["qmdp", "adaptive"]
        others = [*planners, "do-nothing", "random", "interval", "threshold", *trained_agents(scenario), "oracle"]
        entries = [each for each in map(entry, others) if suits(each.agents[0])]
    for each in entries:
        if not suits(each.agents[0]) or (each.name == "finite-horizon" and not lifetime):
            raise DtgymError(f"{each.name} needs --lifetime")
    if runs:
        entries += _swept(scenario, runs, lifetime)
    discounts = {agent.discount for each in entries for agent in each.agents if isinstance(agent, LearnedAgent)}
    fair = [f"vi@{discount:g}" for discount in sorted(discounts - {scenario.discount})]
    return [entry(name) for name in ("vi", *fair) if name == "vi" or name not in names] + entries


def _swept(scenario: Scenario, runs: Path, lifetime: int | None) -> list[Entry]:
    groups: dict[str, Entry] = {}
    for path in sorted([*runs.glob(f"*/{RESULT_FILE}"), *runs.glob(f"*/*/{RESULT_FILE}")]):
        result = storage.read(path, "training").meta
        if (result["scenario"], result["lifetime"]) == (scenario.name, lifetime):
            name = path.parent.name.rpartition("-seed")[0] or path.parent.name
            group = groups.setdefault(name, Entry(name, []))
            group.agents.append(load_agent(path.parent, scenario))
            group.training_seconds.append(result["seconds"])
    if not groups:
        raise DtgymError(f"{runs} holds no finished run of {scenario.name!r} with lifetime {lifetime or 'none'}")
    for group in groups.values():
        group.name += f" ({len(group.agents)} seeds)" if len(group.agents) > 1 else " (1 seed)"
    return list(groups.values())


def compare(
    scenario: Scenario, entries: Sequence[Entry], episodes: int, seed: int, lifetime: int | None, **twin: Any
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The table, and each entry's return in every episode. Differences are from the first entry."""
    options.whole_number("episodes", episodes, 2)
    results: dict[str, list[Evaluation]] = {entry.name: [] for entry in entries}
    for entry, agent in track([(each, agent) for each in entries for agent in each.agents], "Comparing agents"):
        # The truth is the same under any sensing, so an agent that never looks at the belief can skip the recordings.
        unseen = {"sensing": "perfect"} if isinstance(agent, BlindAgent) or agent.privileged else {}
        env = {"path": scenario.spec.source, "lifetime": lifetime, **twin, **unseen}
        results[entry.name].append(evaluate(agent, ANY_TWIN, episodes, seed, **env))

    bound, failure = TrueGrid(scenario).optimum(lifetime or EPISODE_STEPS)[0], scenario.spec.scenario.failure
    severe = failure.damage if failure else round(scenario.spec.structure.damage[1] - 0.01, 9)
    rows, curves, reference = [], {}, results[entries[0].name][0].returns
    for entry in entries:
        own = results[entry.name]
        returns, counts = (
            np.array([run.returns for run in own]),
            np.sum([run.action_counts for run in own], axis=(0, 1)),
        )
        curves[entry.name] = returns.mean(axis=0)
        rows.append(
            {
                "agent": entry.name,
                "privileged": entry.agents[0].privileged,
                **_mean("return", returns),
                **_mean("discounted_return", np.array([run.discounted_returns for run in own])),
                **_mean("difference", returns - reference),
                "gap": float(bound - returns.mean()),
                "severe_share": float(np.mean([run.peak_damage >= severe for run in own])),
                "actions": dict(zip(scenario.actions, (counts / counts.sum()).tolist(), strict=True)),
                "training_seconds": float(np.mean(entry.training_seconds)) if entry.training_seconds else None,
            }
        )
    setup = {"scenario": scenario.name, "episodes": episodes, "seed": seed, "lifetime": lifetime, **twin}
    return {**setup, "discount": scenario.discount, "bound": bound, "severe_damage": severe, "agents": rows}, curves


def _mean(name: str, values: np.ndarray) -> dict[str, float]:
    """The mean of values (training seeds, episodes), and the half-width of its 95 % interval over both."""
    samples = [sample for sample in (values.mean(axis=0), values.mean(axis=1)) if len(sample) > 1]
    widths = [stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample)) for sample in samples]
    return {name: float(values.mean()), f"{name}_ci95": math.hypot(*widths)}
