"""A Stable-Baselines3 feature extractor for raw recordings."""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from dtgym.agents.features import feature_tables, recording_features


class RecordingFeatures(BaseFeaturesExtractor):
    """Lets an MLP learn from raw recordings, with no twin: it gives how the sensors move together, standardised.

    Use it as `policy_kwargs={"features_extractor_class": RecordingFeatures, "features_extractor_kwargs": {"sample":
    env.reset()}}`.

    Args:
        observation_space: that of an environment of recordings.
        sample: eight or more observations of healthy assets, such as a `VecEnv`'s first ones. They need no labels.
    """

    def __init__(self, observation_space: gym.spaces.Box, sample: np.ndarray) -> None:
        tables = feature_tables(sample)
        super().__init__(observation_space, len(tables["mean"]))
        for name, table in tables.items():
            self.register_buffer(name, torch.from_numpy(table))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return recording_features(dict(self.named_buffers()), observations, torch)
