"""What Stable-Baselines3 promises of a VecEnv either holds or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from dtgym import DtgymError
from dtgym.agents import evaluate, load_agent, make_vec_env
from dtgym.agents.seeds import spawn_seeds

TWIN = "dtshm/BridgeTwin-v0"


def pair(**options):
    """The native vector, and Stable-Baselines3's own on the same seeds."""
    return make_vec_env(TWIN, 3, 0, **options), make_vec_env(TWIN, 3, 0, wrapper_class=gym.Wrapper, **options)


def test_steps_and_infos_equal_those_of_sb3s_own_vector():
    ours, theirs = pair(env_kwargs={"max_episode_steps": 4})
    for env in (ours, theirs):
        env.set_options([{}, {"region": 2}, {"region": 5, "damage": 0.7}])
    assert np.allclose(ours.reset(), theirs.reset()) and ours.reset_infos == theirs.reset_infos
    for step in range(9):
        (*arrays, infos), (*expected, expected_infos) = (env.step(np.array([0, 2, step % 2])) for env in (ours, theirs))
        assert all(np.allclose(one, other) for one, other in zip(arrays, expected, strict=True))
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.keys() == other.keys() and info["TimeLimit.truncated"] == other["TimeLimit.truncated"]
            if "episode" in other:
                assert info["episode"] | {"t": 0} == pytest.approx(other["episode"] | {"t": 0})


def test_indices_choose_the_environments():
    env, untouched = (make_vec_env(TWIN, 3, 0, sensing="perfect") for _ in range(2))
    for each in (env, untouched):
        each.reset()
        for _ in range(10):
            each.step(np.zeros(3, int))
    ((belief, info),) = env.env_method("reset", options={"region": 4, "damage": 0.7}, indices=1)
    assert (info["region"], belief.argmax()) == (4, 23)
    regions = [[info["region"] for info in each.step(np.zeros(3, int))[3]] for each in (env, untouched)]
    assert regions[0] == [regions[1][0], 4, regions[1][2]]
    assert np.argmax(env.get_attr("belief", [-2])) == 23

    env.set_attr("tag", "all")
    env.set_attr("tag", "some", indices=[0, 2])
    assert env.get_attr("tag") == ["some", "all", "some"] and env.get_attr("tag", np.int64(1)) == ["all"]
    assert env.has_attr("tag") and not env.has_attr("nothing")
    with pytest.raises(IndexError):
        env.get_attr("tag", 3)


@pytest.mark.parametrize(("name", "value"), [("lifetime", 5), ("snr", 5), ("render_mode", "ansi")])
def test_a_setting_that_cannot_take_effect_is_refused(name, value):
    with pytest.raises(DtgymError, match=name):
        make_vec_env(TWIN, 2).set_attr(name, value, indices=[0])


def test_evaluate_policy_sees_the_raw_return_under_vec_normalize():
    agent, envs = load_agent("vi", "bridge"), [make_vec_env(TWIN, 50, 0, sensing="sampled") for _ in range(2)]
    raw, normalised = (evaluate_policy(agent, env, 50)[0] for env in (envs[0], VecNormalize(envs[1], norm_obs=False)))
    assert raw == normalised == pytest.approx(1325, abs=50)


def test_a_model_is_evaluated_with_the_statistics_that_it_was_trained_under():
    normaliser = VecNormalize(make_vec_env(TWIN, 8, 0, sensing="sampled"))
    model = A2C("MlpPolicy", normaliser, seed=0, device="cpu").learn(800)
    env, total = gym.make(TWIN, sensing="sampled"), 0
    belief = env.reset(seed=spawn_seeds("evaluation", 0, 1)[0])[0]
    for _ in range(100):
        belief, reward, *_ = env.step(model.predict(normaliser.normalize_obs(belief), deterministic=True)[0])
        total += reward
    assert evaluate(model, TWIN, 1, sensing="sampled").returns == pytest.approx([total])
    model._vec_normalize_env = None
    assert evaluate(model, TWIN, 1, sensing="sampled").returns != pytest.approx([total])


def test_monitor_files_and_keywords_are_those_of_sb3(tmp_path):
    env = make_vec_env(TWIN, 2, 0, 5, tmp_path, env_kwargs={"lifetime": 3}, sensing="perfect")
    env.reset()
    for _ in range(6):
        env.step(np.ones(2, int))
    env.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["5.monitor.csv", "6.monitor.csv"]
    header, *rows = (tmp_path / "6.monitor.csv").read_text().splitlines()
    assert TWIN in header and [row.split(",")[:2] for row in rows] == [["r", "l"], ["-750.0", "3"], ["-750.0", "3"]]
    assert make_vec_env(TWIN, 1, 0, start_index=1).seed(0) == make_vec_env(TWIN, 2).seed(0)[1:]
    with pytest.raises(DtgymError, match="lifetime is given twice"):
        make_vec_env(TWIN, env_kwargs={"lifetime": 3}, lifetime=4)


def test_seeding_without_a_seed_draws_one_and_images_need_their_mode():
    env = make_vec_env(TWIN, 2, 0, render_mode="ansi")
    assert len({*env.seed(), *env.seed()}) == 4
    with pytest.warns(UserWarning, match="rgb_array"):
        assert env.get_images() == [None, None]
