"""One episode of a twin and an agent, with its figures, page and TensorBoard scalars."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from dtgym.agents import ValueIterationAgent, load_agent
from dtgym.agents.oracle import OracleAgent
from dtgym.agents.planners import PolicyAgent
from dtgym.agents.seeds import spawn_seeds
from dtgym.envs.registration import ANY_TWIN
from dtgym.envs.scalar import TwinEnv
from dtgym.envs.time_limit import EPISODE_STEPS
from dtgym.physics.noise import add_noise
from dtgym.physics.structure import Structure
from dtgym.plots import beliefs, recording, structure, style, tables
from dtgym.plots.page import write_page
from dtgym.support import options
from dtgym.support.board import Board


@dataclass(frozen=True)
class Episode:
    """`steps` holds what was true, believed, chosen and paid at each step. `policy` is the agent's, or else vi's."""

    twin: TwinEnv
    agent: str
    seed: int
    policy: np.ndarray
    steps: list[dict[str, Any]]
    beliefs: np.ndarray

    def column(self, name: str) -> np.ndarray:
        return np.array([step[name] for step in self.steps])

    def summary(self) -> dict[str, Any]:
        scenario, rewards = self.twin.scenario, self.column("reward")
        discounted = float(rewards @ scenario.discount ** np.arange(len(rewards)))
        setup = {"scenario": scenario.name, "agent": self.agent, "seed": self.seed, "actions": scenario.actions}
        return {**setup, "return": float(rewards.sum()), "discounted_return": discounted, "timeline": self.steps}

    def headline(self) -> str:
        summary = self.summary()
        discounted = f"{summary['discounted_return']:.1f} discounted at {self.twin.scenario.discount:g}"
        setup = f"agent {self.agent}, seed {self.seed}"
        return f"Return {summary['return']:.1f} in {len(self.steps)} steps ({discounted}); {setup}."

    def timeline(self) -> list[list[str]]:
        """A head, and a row for each step at which the truth, the belief or the action changes."""
        scenario, rows, last = self.twin.scenario, [["step", "truth", "belief", "action", "reward"]], None
        for step in self.steps:
            if (now := (step["state"], step["believed"], step["action"])) != last:
                truth = f"region {step['region']} at {100 * step['damage']:.1f} %" if step["region"] else "undamaged"
                belief = f"{scenario.describe(step['believed'])} ({step['probability']:.2f})"
                rows.append(
                    [str(step["step"]), truth, belief, scenario.actions[step["action"]], f"{step['reward']:.1f}"]
                )
            last = now
        return rows


def play(source: str, agent_name: str, seed: int, lifetime: int | None, **twin_options: Any) -> Episode:
    env = gym.make(ANY_TWIN, path=source, lifetime=lifetime, **twin_options)
    twin = env.unwrapped
    assert isinstance(twin, TwinEnv)
    agent = load_agent(agent_name, twin, lifetime=lifetime)
    observation, info = env.reset(seed=options.whole_number("seed", seed, 0))
    agent.begin(lifetime or EPISODE_STEPS, np.random.default_rng(spawn_seeds("agent", seed, 1)))
    steps: list[dict[str, Any]] = []
    history, ended = [], False
    while not ended:
        history.append(belief := twin.belief)
        action = int(agent.predict(agent.truth(info) if isinstance(agent, OracleAgent) else observation)[0])
        step = {"step": len(steps), **info, "believed": int(belief.argmax()), "probability": float(belief.max())}
        observation, reward, terminated, truncated, info = env.step(action)
        steps.append(step | {"action": action, "reward": reward})
        ended = terminated or truncated
    policy = (agent if isinstance(agent, PolicyAgent) else ValueIterationAgent(twin)).policy
    return Episode(twin, agent_name, seed, policy, steps, np.array(history))


def write_report(episode: Episode, folder: Path, suffix: str) -> Path:
    """Write the figures as png, pdf or svg, the page that holds them, and the scalars. Returns the page."""
    twin, scenario, physics = episode.twin, episode.twin.scenario, episode.twin.core.physics
    history = beliefs.History(episode.beliefs, *map(episode.column, ("action", "region", "damage")))
    worst = max(episode.steps, key=lambda step: step["damage"])
    clean = Structure(physics).simulate(worst["region"], worst["damage"])
    noisy = clean.astype(np.float32)
    add_noise(noisy[None, None], twin.core.recorder.snr, [np.random.default_rng(episode.seed)])
    example = f"A recording at the episode's worst state, {scenario.describe(worst['state'])}, under a mid-range load"
    counts = twin.twins.confusion
    figures = {
        "history": beliefs.history_figure(scenario, history, episode.policy),
        "forecast": beliefs.forecast_figure(scenario, twin.forecast(episode.policy)),
        "policy": tables.policy_figure(scenario, episode.policy),
        "confusion": tables.confusion_figure(scenario, counts),
        "recording": recording.recording_figure(physics.spec, noisy, clean, example, "without noise"),
        "structure": structure.structure_figure(
            scenario.name, physics.spec, physics.outline, physics.frequencies(0, 0)
        ),
    }
    pictures = {}
    for name, figure in figures.items():
        data = style.save(figure, folder / f"{name}.{suffix}")
        pictures[name.capitalize()] = data if suffix == "png" else style.encode(figure)
    page = folder / "report.html"
    write_page(page, f"Digital twin: {scenario.name}", episode.headline(), pictures, episode.timeline())

    with Board(folder / "tensorboard") as board:
        for step, belief, total in zip(episode.steps, episode.beliefs, episode.column("reward").cumsum(), strict=True):
            scalars = {
                "return": total,
                "true_damage": step["damage"],
                "believed_damage": belief @ scenario.state_damage,
            }
            scalars |= {"reward": step["reward"], "action": step["action"]}
            board.log(step["step"], {f"episode/{name}": value for name, value in scalars.items()})
    return page
