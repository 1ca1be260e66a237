"""Gymnasium's own wrappers work around every kind of environment, scalar and vector."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import dtgym  # noqa: F401

WORLDS = {
    "dtshm/Bridge-v0": {},
    "dtshm/BridgeField-v0": {},
    "dtshm/BridgeTwin-v0": {"belief": "fine", "overrides": {"actions.PM.reward": [-300, -200]}},
    "dtshm/BridgeFieldTwin-v0": {},
    "dtshm/BridgeFleet-v0": {"assets": 3},
}
COMMON = ["RecordEpisodeStatistics", "NormalizeObservation", "NormalizeReward", "FlattenObservation"]


def play(env, steps=8):
    env.action_space.seed(0)
    env.reset(seed=0)
    return [env.step(env.action_space.sample()) for _ in range(steps)]


@pytest.mark.parametrize("env_id", WORLDS)
def test_scalar_wrappers(env_id):
    plain = play(gym.make(env_id, lifetime=3, **WORLDS[env_id]), 3)
    env = gym.make(env_id, lifetime=3, **WORLDS[env_id])
    for name in COMMON + ([] if "Fleet" in env_id else ["TimeAwareObservation"]):
        env = getattr(wrappers, name)(env)
    steps = play(wrappers.Autoreset(env))
    assert [step[2] for step in steps] == [False, False, True, False] * 2
    assert steps[2][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in plain))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("env_id", WORLDS)
def test_vector_wrappers(env_id, mode):
    plain = play(gym.make_vec(env_id, 2, mode, lifetime=3, **WORLDS[env_id]))
    env = gym.make_vec(env_id, 2, mode, lifetime=3, **WORLDS[env_id])
    for name in COMMON:
        env = getattr(wrappers.vector, name)(env)
    steps = play(env)
    for last, first in ((2, 0), (6, 4)):
        returns = np.sum([step[1] for step in plain[first : last + 1]], axis=0)
        assert steps[last][4]["episode"]["r"] == pytest.approx(returns)
    listed = play(wrappers.vector.DictInfoToList(env.unwrapped))[-2][4]
    np.testing.assert_array_equal([info["damage"] for info in listed], plain[-2][4]["damage"])


def test_the_default_limit_can_bound_a_box():
    assert np.issubdtype(type(gym.spec("dtshm/Bridge-v0").max_episode_steps), np.integer)
