"""Agents by name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dtgym.agents import baselines, planners
from dtgym.agents.adaptive import AdaptiveAgent
from dtgym.agents.base import Agent, scenario_of
from dtgym.agents.learned import AGENT_FILE, LearnedAgent
from dtgym.agents.oracle import OracleAgent
from dtgym.envs.time_limit import EPISODE_STEPS
from dtgym.problem.scenario import Scenario
from dtgym.support import options
from dtgym.support.errors import DtgymError

_DISCOUNTED: dict[str, Callable[[Scenario, float | None], Agent]] = {
    "vi": planners.ValueIterationAgent,
    "qmdp": planners.QmdpAgent,
    "adaptive": AdaptiveAgent,
}
_BY_HORIZON: dict[str, Callable[[Scenario, int], Agent]] = {
    "finite-horizon": planners.FiniteHorizonAgent,
    "do-nothing": lambda scenario, _: baselines.DoNothingAgent(scenario),
    "random": lambda scenario, _: baselines.RandomAgent(scenario, np.random.default_rng(0)),
    "interval": baselines.IntervalAgent,
    "threshold": baselines.threshold_agent,
    "oracle": OracleAgent,
}


def trained_agents(scenario: Scenario) -> dict[str, Path]:
    """The weights in the `agents` folder beside the scenario's TOML file, by name."""
    return {path.stem: path for path in sorted((scenario.spec.path.parent / "agents").glob("*.safetensors"))}


def load_agent(name: str | Path, scenario: Any, *, discount: float | None = None, lifetime: int | None = None) -> Agent:
    """An agent with Stable-Baselines3's `predict`.

    Args:
        name: "vi", "qmdp" or "adaptive", which also take a discount as in "vi@0.99"; "finite-horizon"; "do-nothing",
            "random", "interval" or "threshold"; the privileged "oracle"; a trained agent that comes with the scenario
            ("ppo", "dqn", "a2c", "ppo-lifetime"); or the path of a run's folder or weights from `dtgym train`.
        scenario: a scenario, its name or path, or an environment.
        discount: for "vi", "qmdp" and "adaptive"; by default the scenario's.
        lifetime: the steps that "finite-horizon", "interval", "threshold" and "oracle" plan for; by default 100.
    """
    problem = scenario_of(scenario)
    horizon = EPISODE_STEPS if lifetime is None else options.whole_number("lifetime", lifetime, 1)
    kind, _, suffix = name.partition("@") if isinstance(name, str) else ("", "", "")
    if kind in _DISCOUNTED:
        try:
            discount = float(suffix) if suffix else discount
        except ValueError:
            raise DtgymError(f"{name!r}: a discount must follow the @, as in '{kind}@0.99'") from None
        return _DISCOUNTED[kind](problem, discount)
    if discount is not None:
        raise DtgymError(f"only {', '.join(_DISCOUNTED)} take a discount, not {str(name)!r}")
    if isinstance(name, str) and name in _BY_HORIZON:
        return _BY_HORIZON[name](problem, horizon)

    trained = trained_agents(problem)
    path = trained[name] if isinstance(name, str) and name in trained else Path(name)
    if path.suffix == ".zip":
        raise DtgymError(
            f"{path}: dtgym loads no pickle; load it with Stable-Baselines3 and pass the model to evaluate"
        )
    if not path.exists():
        known = ", ".join([*_DISCOUNTED, *_BY_HORIZON, *trained])
        raise DtgymError(
            f"{str(name)!r} is neither a path from `dtgym train` nor an agent of {problem.name!r}: {known}"
        )
    return LearnedAgent.load(path / AGENT_FILE if path.is_dir() else path, problem)
