"""What reinforcement-learning users do with any environment."""

import copy
import pickle
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import SubprocVecEnv

import dtgym
from dtgym.agents import evaluate
from dtgym.support.threads import torch_threads

MAKE = partial(gym.make, "dtgym:dtshm/BridgeTwin-v0")


def expected_beliefs():
    env = MAKE()
    env.reset(seed=0)
    return [env.step(0)[0] for _ in range(4)]


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_subprocess_vector_environments(method):
    env = gym.vector.AsyncVectorEnv([MAKE] * 2, context=method)
    env.reset(seed=0)
    assert np.array_equal([env.step(np.zeros(2, int))[0][0] for _ in range(4)], expected_beliefs())
    env.close()
    env = SubprocVecEnv([MAKE], start_method=method)
    env.seed(0)
    env.reset()
    assert np.array_equal([env.step(np.zeros(1, int))[0][0] for _ in range(4)], expected_beliefs())
    env.close()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.parametrize("network", ["compact", "paper"])
def test_workers_can_be_forked_after_threads_have_run(network):
    with torch_threads(2):
        expected = gym.make_vec("dtshm/BridgeTwin-v0", 16, network=network, threads=2).reset(seed=0)[0]
        env = gym.vector.AsyncVectorEnv([partial(MAKE, network=network)] * 2, context="fork")
    try:
        env.reset_async(seed=0)
        assert np.array_equal(env.reset_wait(timeout=60)[0], expected[:2])
    finally:
        env.close(terminate=True)


def test_ppo_from_an_id_and_its_numpy_action():
    model = PPO("MlpPolicy", "dtshm/BridgeTwin-v0", n_steps=64, n_epochs=1, seed=0, device="cpu").learn(64)
    env = MAKE()
    action, _ = model.predict(env.reset(seed=0)[0], deterministic=True)
    assert isinstance(action, np.ndarray) and env.step(action)[0] in env.observation_space
    result = evaluate(model, "dtshm/BridgeTwin-v0", episodes=3, sensing="sampled")
    assert result.action_counts.sum(axis=1).tolist() == [100] * 3


@pytest.mark.parametrize(
    "make",
    [
        partial(gym.make, "dtshm/Bridge-v0"),
        partial(gym.make, "dtshm/BeamTwin-v0", network="paper"),
        partial(gym.make_vec, "dtshm/BridgeTwin-v0", 2),
        lambda **mode: dtgym.DigitalTwin(gym.make("dtshm/Bridge-v0", **mode), sensing="sampled"),
    ],
)
def test_copies_made_in_mid_episode_after_rendering_continue_identically(make):
    env = make(render_mode="rgb_array")
    action = np.zeros(env.action_space.shape, int)
    env.reset(seed=0)
    for _ in range(3):
        env.step(action)
    env.render()
    envs = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    original, *copies = ([each.step(action)[0] for _ in range(4)] + [each.reset()[0]] for each in envs)
    assert all(np.array_equal(original, other) for other in copies)


def test_common_wrappers_below_and_above_the_twin():
    below = wrappers.TransformReward(wrappers.RecordEpisodeStatistics(gym.make("dtshm/Bridge-v0")), lambda r: r / 10)
    twin = dtgym.DigitalTwin(wrappers.DtypeObservation(below, np.float64))
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(wrappers.NormalizeReward(twin), 3))
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(100)]
    assert np.array_equal([step[0][-37:] for step in steps[:4]], expected_beliefs())
    assert steps[-1][3] and steps[-1][4]["episode"]["l"] == 100
    assert env.get_wrapper_attr("forecast")(np.zeros(37, int), 2).states.shape == (3, 37)

    env = wrappers.Autoreset(wrappers.TimeAwareObservation(wrappers.NormalizeObservation(MAKE(sensing="sampled"))))
    env.reset(seed=0)
    assert [env.step(0)[0][-1] for _ in range(102)][-3:] == [100, 0, 1]

    vector = wrappers.vector.RecordEpisodeStatistics(gym.make_vec("dtshm/BridgeTwin-v0", 2, lifetime=3))
    vector.reset(seed=0)
    assert [vector.step([1, 1])[4] for _ in range(3)][-1]["episode"]["r"].tolist() == [-750, -750]


def test_a_wrapped_twin_is_made_again_from_its_spec():
    twin = dtgym.DigitalTwin(gym.make("dtshm/Bridge-v0"), lifetime=9)
    assert np.array_equal(gym.make(twin.spec).reset(seed=1)[0], twin.reset(seed=1)[0])


def test_spaces_reflect_the_options_before_the_first_reset():
    assert gym.make("dtshm/BeamTwin-v0", lifetime=50).observation_space.shape == (44,)
    assert gym.make("dtshm/BeamTwoActions-v0").action_space.n == 2
    quiet, loud = (gym.make("dtshm/Beam-v0", snr=snr).observation_space for snr in (100, 1))
    assert quiet.shape == (10, 200, 8) and (loud.high > quiet.high).all()


@pytest.mark.parametrize("env_id", ["dtshm/Bridge-v0", "dtshm/Beam-v0", "dtshm/BridgeTwin-v0"])
@pytest.mark.parametrize("snr", [None, 0.05])
def test_observations_stay_in_bounds(env_id, snr):
    env = gym.make_vec(env_id, 12, snr=snr)
    assert env.reset(seed=0)[0] in env.observation_space
    assert all(env.step(np.zeros(12, int))[0] in env.observation_space for _ in range(210))


def test_rendering_shows_the_state_and_leaves_the_episode_alone(tmp_path):
    env = wrappers.RecordVideo(MAKE(render_mode="rgb_array"), str(tmp_path / "video"), disable_logger=True)
    env.reset(seed=0)
    first = env.render()
    assert np.array_equal([env.step(0)[0] for _ in range(4)], expected_beliefs())
    assert first.shape == (400, 720, 3) and first.dtype == np.uint8 and (first != env.render()).any()
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 5000

    env = dtgym.DigitalTwin(gym.make("dtshm/Bridge-v0", render_mode="ansi"))
    env.reset(seed=0, options={"region": 3, "damage": 0.5})
    assert "region 3 has lost 50.0 %" in env.render() and "twin: region 3 at 50 %" in env.render()
