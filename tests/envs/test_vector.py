import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv
from threadpoolctl import threadpool_info, threadpool_limits

import dtgym
from dtgym.agents import make_vec_env
from dtgym.agents.seeds import spawn_seeds
from dtgym.support.threads import cores

IDS = [f"dtshm/{name}{twin}-v0" for name in ("Bridge", "Beam", "BeamTwoActions", "Custom") for twin in ("", "Twin")]


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    elif ours is None:
        assert theirs is None
    else:
        assert np.asarray(ours).dtype == np.asarray(theirs).dtype
        # Batches of other sizes round differently in float32.
        np.testing.assert_allclose(
            ours, theirs, atol=2e-3 * np.abs(np.asarray(theirs, float)).max() * (np.ndim(ours) > 2), rtol=1e-6
        )


def pair(env_id, mode, **options):
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **options)
    return native, gym.make_vec(env_id, 4, "sync", vector_kwargs={"autoreset_mode": mode}, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_native_vector_equals_scalar_environments(env_id, mode, tiny):
    ending = {"lifetime": 5} if "Beam" in env_id else {"max_episode_steps": 5}
    native, scalars = pair(env_id, mode, **ending, **({"path": tiny} if "Custom" in env_id else {}))
    assert type(native).__module__ == "dtgym.envs.vector" and native.metadata["autoreset_mode"] == mode
    assert (native.observation_space, native.action_space) == (scalars.observation_space, scalars.action_space)
    assert_same(native.reset(seed=0), scalars.reset(seed=0))
    rng = np.random.default_rng(0)
    for step in range(14):
        if step == 2:  # from here on, the episodes end at different times
            mask = np.array([True, False, False, True])
            assert_same(native.reset(options={"reset_mask": mask}), scalars.reset(options={"reset_mask": mask}))
        actions = rng.integers(native.single_action_space.n, size=4) * (rng.random(4) < 0.4)
        assert_same(native.step(actions), scalars.step(actions))


def test_long_sampled_episodes_equal_scalar_ones():
    native, scalars = pair("dtshm/BridgeTwin-v0", AutoresetMode.NEXT_STEP, sensing="sampled", lifetime=230)
    assert_same(native.reset(seed=[5, 1, 9, 0]), scalars.reset(seed=[5, 1, 9, 0]))
    for actions in np.random.default_rng(0).choice(3, (240, 4), p=[0.6, 0.05, 0.35]):
        assert_same(native.step(actions), scalars.step(actions))


@pytest.mark.usefixtures("build")
def test_threads_change_nothing():
    results = []
    for threads in (1, 3):
        env = gym.make_vec("dtshm/Bridge-v0", 40, threads=threads)
        env.reset(seed=0)
        results.append(env.step(np.zeros(40, int))[0])
    assert np.array_equal(*results)


def test_threads_do_not_pile_up():
    env, before = gym.make_vec("dtshm/BridgeTwin-v0", 32, threads=8), threading.active_count()
    for count in range(32, 0, -1):
        env.reset(options={"reset_mask": np.arange(32) < count})
    assert threading.active_count() - before <= cores()


@pytest.mark.usefixtures("build")
def test_blas_is_held_to_one_thread_and_given_back(tiny, monkeypatch):
    seen, eigh = [], np.linalg.eigh
    env = gym.make("dtshm/Custom-v0", path=tiny)
    monkeypatch.setattr(np.linalg, "eigh", lambda matrices: seen.extend(threadpool_info()) or eigh(matrices))
    with threadpool_limits(2):
        before = threadpool_info()
        env.reset(seed=0)
        assert threadpool_info() == before
    assert {library["num_threads"] for library in seen if "numpy" in library["filepath"]} == {1}


def test_without_autoreset_an_ended_episode_must_be_reset():
    env = gym.make_vec("dtshm/BridgeTwin-v0", 2, autoreset_mode="disabled", lifetime=1)
    env.reset(seed=0)
    with pytest.raises(dtgym.DtgymError, match="2 whole numbers"):
        env.step([0])
    assert env.step([0, 0])[2].all()
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])


@pytest.mark.parametrize("ending", [{"max_episode_steps": 4}, {"lifetime": 4}])
def test_sb3_vec_env_equals_sb3s_own(ending):
    ours = make_vec_env("dtshm/BridgeTwin-v0", 3, seed=7, **ending)
    theirs = DummyVecEnv([lambda: Monitor(gym.make("dtshm/BridgeTwin-v0", **ending))] * 3)
    theirs._seeds = spawn_seeds("training", 7, 3)
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(3, size=(9, 3)):
        (*mine, my_infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        assert_same(mine, other)
        for my_info, other_info in zip(my_infos, other_infos, strict=True):
            for info in (my_info, other_info):
                assert info.get("episode", {"t": 0}).pop("t") >= 0  # the time on the clock
            assert_same({"TimeLimit.truncated": False} | my_info, other_info)


def test_neighbouring_seeds_and_purposes_share_no_episode():
    seeds = [spawn_seeds(purpose, seed, 500) for purpose in ("training", "evaluation") for seed in (0, 1)]
    assert len(set().union(*seeds)) == 2000
