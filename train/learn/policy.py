"""Setting up a Stable-Baselines3 model for a scenario, and taking plain weights out of it."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from scipy.linalg import block_diag
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dtgym.agents import make_vec_env
from dtgym.agents.learned import LearnedAgent
from dtgym.envs.registration import ANY_TWIN
from dtgym.problem.scenario import Scenario
from dtgym.support import options
from dtgym.support.errors import DtgymError
from dtgym.train.learn.job import Job

# Shares of life at which the time features bend; closer together near the end, where decisions change fastest.
_KNOTS = np.array([0, 0.03, 0.06, 0.1, 0.15, 0.2, 0.27, 0.34, 0.42, 0.5, 0.58, 0.66, 0.74, 0.85, 1])


class BeliefFeatures(BaseFeaturesExtractor):
    """The belief; its sums over regions, so that what is learned in one serves in all; and ramps in the life left.

    They are `relu(observation @ bend - knots) @ mix + offset`, all fixed, so they export as one more plain layer.
    """

    bend: torch.Tensor
    knots: torch.Tensor
    mix: torch.Tensor
    offset: torch.Tensor

    def __init__(self, observation_space: gym.spaces.Box, ranks: np.ndarray) -> None:
        bend, knots = np.eye(len(ranks)), np.zeros(len(ranks))
        mix = np.hstack([bend, 2 * (ranks[:, None] > np.arange(ranks.max())) - 1])
        offset = np.zeros(mix.shape[1])
        if observation_space.shape[0] > len(ranks):
            ramps = -2 * np.diff(np.eye(len(_KNOTS))) / np.diff(_KNOTS)  # each rises by 2 between two knots
            bend, knots = block_diag(bend, np.ones(len(_KNOTS))), np.append(knots, _KNOTS)
            mix, offset = block_diag(mix, ramps), np.append(offset, np.full(ramps.shape[1], -1))
        super().__init__(observation_space, len(offset))
        for name, value in {"bend": bend, "knots": knots, "mix": mix, "offset": offset}.items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if observations.shape[1] != len(self.knots):  # without a lifetime, this layer changes nothing
            observations = torch.addmm(-self.knots, observations, self.bend).relu()
        return torch.addmm(self.offset, observations, self.mix)


class ScaledRewards(VecEnvWrapper):
    """Centres and scales rewards for the learner. Episodes have a fixed length, so the best policy stays the same."""

    def __init__(self, venv: VecEnv, centre: float, scale: float) -> None:
        super().__init__(venv)
        self._centre, self._scale = centre, scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        return observations, (rewards - self._centre) / self._scale, ended, infos


def make_model(job: Job, scenario: Scenario, seed: int, typical_reward: float, threads: int | None) -> BaseAlgorithm:
    recipe = job.recipe
    # Networks this small are quicker on the CPU, so only an explicit "cuda" moves them.
    device = options.torch_device("cpu" if job.device == "auto" else job.device)
    twin = {"path": job.source, "sensing": job.sensing, "lifetime": job.lifetime, "device": device, "threads": threads}
    scale = float(np.ptp(scenario.rewards[0])) or 1.0
    env = ScaledRewards(make_vec_env(ANY_TWIN, recipe.envs, env_kwargs=twin), typical_reward, scale)
    policy = {
        "net_arch": list(recipe.hidden),
        "activation_fn": torch.nn.ReLU,
        "features_extractor_class": BeliefFeatures,
        "features_extractor_kwargs": {"ranks": scenario.state_rank},
        "optimizer_kwargs": {"fused": True} if not recipe.settings.get("use_rms_prop") else {},
    }
    algorithm: Any = {"ppo": PPO, "dqn": DQN, "a2c": A2C}[job.algorithm]
    common = {"policy_kwargs": policy, "seed": seed, "device": device}
    try:
        model = algorithm(
            "MlpPolicy", env, lambda left: recipe.learning_rate * max(left, 0), **common, **recipe.settings
        )
    except (TypeError, ValueError, AssertionError) as error:
        raise DtgymError(f"the recipe's {job.algorithm}.settings do not suit Stable-Baselines3: {error}") from None
    model.set_logger(Logger(None, []))
    return model


def _policy_layers(model: Any) -> tuple[Any, list[torch.nn.Linear]]:
    """The features, and the layers from them to the actions' scores."""
    policy = model.policy
    if isinstance(model, DQN):
        features, modules = policy.q_net.features_extractor, list(policy.q_net.q_net)
    else:
        features, modules = policy.pi_features_extractor, [*policy.mlp_extractor.policy_net, policy.action_net]
    return features, [module for module in modules if isinstance(module, torch.nn.Linear)]


def export(model: Any, scenario: Scenario) -> LearnedAgent:
    """The model's deterministic policy."""
    features, (first, *others) = _policy_layers(model)
    layers = [
        (features.bend, -features.knots),
        (features.mix @ first.weight.T, features.offset @ first.weight.T + first.bias),
        *((layer.weight.T, layer.bias) for layer in others),
    ]
    weights = {
        f"{name}{index}": tensor.detach().cpu().numpy().copy()
        for index, layer in enumerate(layers)
        for name, tensor in zip(("weight", "bias"), layer, strict=True)
    }
    return LearnedAgent(scenario, weights, model.gamma)


def adopt(model: Any, weights: Mapping[str, np.ndarray]) -> None:
    """Give the model the policy that `export` made these weights of."""
    features, layers = _policy_layers(model)
    with torch.no_grad():
        for index, layer in enumerate(layers, 1):
            weight, bias = (torch.tensor(weights[f"{name}{index}"]).to(layer.bias) for name in ("weight", "bias"))
            if index == 1:
                weight = torch.linalg.pinv(features.mix) @ weight
                bias = bias - features.offset @ weight
            layer.weight.copy_(weight.T)
            layer.bias.copy_(bias)
    if isinstance(model, DQN):
        model.q_net_target.load_state_dict(model.q_net.state_dict())
