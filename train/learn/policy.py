"""Setting up a Stable-Baselines3 model for a scenario, and taking plain weights out of it."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dtgym import options
from dtgym.agents import make_vec_env
from dtgym.agents.learned import LearnedAgent
from dtgym.envs.registration import ANY_TWIN
from dtgym.errors import DtgymError
from dtgym.scenario import Scenario
from dtgym.train.learn.job import Job



class BeliefFeatures(BaseFeaturesExtractor):
    """The belief, and its sums over regions, so that what is learned in one region serves in the others.

    The map is fixed and affine, so it folds into the first layer when the weights are exported.
    """

    matrix: torch.Tensor
    offset: torch.Tensor

    def __init__(self, observation_space: gym.spaces.Box, ranks: np.ndarray) -> None:
        at_least = ranks[:, None] > np.arange(ranks.max())
        matrix = np.hstack([np.eye(len(ranks)), 2 * at_least - 1])
        if has_life := observation_space.shape[0] > len(ranks):
            matrix = np.pad(matrix, (0, 1))
            matrix[-1, -1] = 8  # stretched, because good decisions change sharply with the time left
        super().__init__(observation_space, matrix.shape[1])
        self.register_buffer("matrix", torch.tensor(matrix, dtype=torch.float32))
        self.register_buffer("offset", torch.zeros(matrix.shape[1]))
        self.offset[-1] = -4.0 * has_life

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations @ self.matrix + self.offset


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
    env = ScaledRewards(make_vec_env(ANY_TWIN, recipe.envs, None, **twin), typical_reward, scale)
    policy = {
        "net_arch": list(recipe.hidden),
        "activation_fn": {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}[recipe.activation],
        "features_extractor_class": BeliefFeatures,
        "features_extractor_kwargs": {"ranks": scenario.state_rank},
        "optimizer_kwargs": {"fused": True} if not recipe.settings.get("use_rms_prop") else {},
    }
    algorithm: Any = {"ppo": PPO, "dqn": DQN, "a2c": A2C}[job.algorithm]
    common = {"policy_kwargs": policy, "seed": seed, "device": device}
    try:
        model = algorithm("MlpPolicy", env, lambda left: recipe.learning_rate * max(left, 0), **common, **recipe.settings)
    except (TypeError, ValueError, AssertionError) as error:
        raise DtgymError(f"the recipe's {job.algorithm}.settings do not suit Stable-Baselines3: {error}") from None
    model.set_logger(Logger(None, []))
    return model


def export(model: Any, scenario: Scenario, activation: str) -> LearnedAgent:
    """The model's deterministic policy."""
    policy = model.policy
    if isinstance(model, DQN):
        features, modules = policy.q_net.features_extractor, list(policy.q_net.q_net)
    else:
        features, modules = policy.pi_features_extractor, [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = [(module.weight.T, module.bias) for module in modules if isinstance(module, torch.nn.Linear)]
    layers[0] = (features.matrix @ layers[0][0], features.offset @ layers[0][0] + layers[0][1])
    weights = {
        f"{name}{index}": tensor.detach().cpu().numpy().copy()
        for index, layer in enumerate(layers)
        for name, tensor in zip(("weight", "bias"), layer, strict=True)
    }
    return LearnedAgent(scenario, weights, activation, model.gamma)
