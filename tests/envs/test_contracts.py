"""What Gymnasium promises of an Env, a Wrapper and a VectorEnv either holds or is refused."""

import warnings
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec

import dtgym
from dtgym import DigitalTwin, DtgymError

TWIN = "dtshm/BridgeTwin-v0"
MAKERS = {
    "recordings": lambda: gym.make("dtshm/Bridge-v0"),
    "twin": lambda: gym.make(TWIN, sensing="sampled"),
    "wrapper": lambda: DigitalTwin(gym.make("dtshm/Bridge-v0")),
    "vector": lambda: gym.make_vec(TWIN, 2),
}


def future(env, steps=12):
    idle = np.zeros(env.action_space.shape, int)
    return np.concatenate(
        [np.append(seen, info["damage"]) for seen, *_, info in (env.step(idle) for _ in range(steps))]
    ).tolist()


def length(env):
    env.reset(seed=0)
    return next(step for step in range(1, 1000) if np.any(env.step(np.zeros(env.action_space.shape, int))[2:4]))


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_new_generator_gives_a_copy_another_future(make):
    env = make()
    env.reset(seed=0)
    future(env, 3)
    first, second, again, untouched = (deepcopy(env) for _ in range(4))
    for copy, seed in ((first, 1), (second, 2), (again, 1)):
        copy.unwrapped.np_random = np.random.default_rng(seed)
    own = future(env)
    assert future(untouched) == own
    assert future(again) == (one := future(first)) != future(second) and one != own


def test_a_new_generator_keeps_the_present_state_and_changes_the_noise():
    env = gym.make("dtshm/Bridge-v0")
    env.reset(seed=0, options={"region": 2, "damage": 0.8})
    other = deepcopy(env)
    other.np_random = np.random.default_rng(5)
    (ours, *_, info), (theirs, *_, other_info) = env.step(0), other.step(0)
    assert (info["region"], info["damage"]) == (other_info["region"], other_info["damage"]) == (2, 0.8)
    assert not np.allclose(ours, theirs)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize(("name", "value"), [("snr", 5), ("lifetime", 7), ("sensing", "perfect"), ("path", "beam")])
def test_a_setting_cannot_be_changed_in_silence(make, name, value):
    env = make()
    with pytest.raises(DtgymError, match=f"make another one with {name}="):
        setattr(env if isinstance(env, DigitalTwin) else env.unwrapped, name, value)
    assert (env.unwrapped.snr, env.unwrapped.lifetime) == (120, None)


def test_a_subclass_keeps_its_own_use_of_a_settings_name():
    class Mine(DigitalTwin):
        def __init__(self, env):
            self.device = "mine"
            super().__init__(env)

    assert Mine(gym.make("dtshm/Bridge-v0")).device == "mine"


def test_a_render_mode_set_later_takes_effect():
    early, late = gym.make(TWIN, render_mode="rgb_array").unwrapped, gym.make(TWIN).unwrapped
    late.render_mode = "rgb_array"
    early.reset(seed=0), late.reset(seed=0)
    assert np.array_equal(early.render(), late.render())


def test_call_get_attr_and_set_attr_act_as_in_gymnasiums_own_vector():
    ours, theirs = (gym.make_vec(TWIN, 3, mode, render_mode="ansi") for mode in ("vector_entry_point", "sync"))
    answers = []
    for env in (ours, theirs):
        env.reset(seed=4)
        env.step([0, 2, 0])
        env.set_attr("tag", ["a", "b", "c"])
        env.set_attr("shared", 3)
        seeds = env.get_attr("np_random_seed")
        env.set_attr("np_random", [np.random.default_rng(seed) for seed in (7, 8, 9)])
        damage = [env.step([0, 0, 0])[4]["damage"].tolist() for _ in range(6)]
        names = ("tag", "shared", "snr", "lifetime", "sensing", "action_space", "observation_space", "render")
        ahead = [forecast.rewards.round(6).tolist() for forecast in env.call("forecast", np.zeros(37, int), steps=2)]
        answers.append([seeds, damage, ahead, np.round(env.get_attr("belief"), 9).tolist(), *map(env.call, names)])
        with pytest.raises(ValueError, match="3"):
            env.set_attr("tag", [1, 2])
        with pytest.raises(AttributeError):
            env.get_attr("nothing")
        with pytest.raises(DtgymError, match="lifetime"):
            env.set_attr("lifetime", 5)
    assert answers[0] == answers[1]


def test_what_a_vector_shares_changes_for_all_or_is_refused():
    env = gym.make_vec(TWIN, 2, sensing="perfect")
    env.set_attr("max_episode_steps", 5)
    assert length(env) == 5
    for name, values in (("max_episode_steps", [3, 4]), ("num_envs", 3)):
        with pytest.raises(DtgymError, match=name):
            env.set_attr(name, values)
    with pytest.raises(DtgymError, match="step together"):
        env.call("step", 0)


LONG = {"lifetime": 150, "sensing": "perfect"}
LIMITS = [
    (lambda: gym.make(TWIN, **LONG), 150),
    (lambda: wrappers.TimeLimit(gym.make(TWIN, **LONG), 100), 100),
    (lambda: wrappers.TimeLimit(gym.make(TWIN, **LONG).unwrapped, 100), 100),
    (lambda: gym.make(TWIN, max_episode_steps=100, **LONG), 100),
    (lambda: deepcopy(gym.make(TWIN, **LONG)), 150),
    (lambda: DigitalTwin(gym.make("dtshm/Bridge-v0"), **LONG), 150),
    (lambda: DigitalTwin(wrappers.TimeLimit(gym.make("dtshm/Bridge-v0"), 100), **LONG), 100),
    (lambda: wrappers.TimeLimit(DigitalTwin(gym.make("dtshm/Bridge-v0"), **LONG), 100), 100),
    (lambda: gym.make_vec(TWIN, 2, **LONG), 150),
    (lambda: gym.make_vec(TWIN, 2, "sync", **LONG), 150),
    (lambda: gym.make_vec(TWIN, 2, max_episode_steps=100, **LONG), 100),
    (lambda: gym.make(EnvSpec.from_json(gym.make(TWIN, **LONG).spec.to_json())), 150),
    (lambda: gym.make_vec(EnvSpec.from_json(gym.make_vec(TWIN, 2, **LONG).spec.to_json())), 150),
]


@pytest.mark.parametrize(("make", "steps"), LIMITS)
def test_only_the_default_time_limit_gives_way_to_a_lifetime(make, steps):
    assert length(make()) == steps


def test_a_twin_over_autoreset_starts_each_episode_afresh():
    below = DigitalTwin(wrappers.Autoreset(gym.make("dtshm/Bridge-v0", lifetime=6)))
    above = wrappers.Autoreset(DigitalTwin(gym.make("dtshm/Bridge-v0", lifetime=6)))
    for env in (below, above):
        env.reset(seed=0, options={"region": 3, "damage": 0.6})
    assert future(below, 16) == future(above, 16)
    with pytest.raises(DtgymError, match="give lifetime="):
        DigitalTwin(wrappers.Autoreset(gym.make("dtshm/Bridge-v0")), lifetime=6)


def test_a_twin_filters_with_the_action_that_was_applied():
    names = gym.spaces.Text(2)
    wrapped = DigitalTwin(wrappers.TransformAction(gym.make("dtshm/Bridge-v0"), ["DN", "PM", "RE"].index, names))
    swapped = DigitalTwin(wrappers.TransformAction(gym.make("dtshm/Bridge-v0"), lambda action: 1 - action, None))
    plain = gym.make(TWIN)
    for env in (wrapped, swapped, plain):
        env.reset(seed=0, options={"region": 3, "damage": 0.6})
    for name, action in (("DN", 0), ("PM", 1), ("DN", 0)):
        belief = plain.step(action)[0]
        assert np.array_equal(wrapped.step(name)[0], belief) and np.array_equal(swapped.step(1 - action)[0], belief)


def test_a_twin_predicts_through_the_steps_that_a_wrapper_skips():
    class RepairFirst(gym.Wrapper):
        def step(self, action):
            self.env.step(1)
            return self.env.step(action)

    twin = DigitalTwin(RepairFirst(gym.make("dtshm/Bridge-v0")), lifetime=10)
    twin.reset(seed=0, options={"region": 3, "damage": 0.6})
    seen, *_, info = twin.step(0)
    expected = dtgym.BeliefFilter(twin.scenario.transitions, twin.twins.confusion)
    expected.reset(0), expected.update(1, 0)
    assert seen == pytest.approx([*expected.update(0, info["estimate"]), 0.8], abs=1e-5)


def test_specs_with_arrays_and_paths_make_the_same_environment_from_json(tiny):
    counts = np.eye(7) * 20 + 1
    given = {"path": tiny, "confusion": counts, "lifetime": np.int64(30), "snr": np.float32(500)}
    pairs = [
        (gym.make("dtshm/CustomTwin-v0", **given), gym.make),
        (DigitalTwin(gym.make("dtshm/Custom-v0", path=tiny), confusion=counts, lifetime=np.int64(30)), gym.make),
        (
            gym.make_vec("dtshm/CustomTwin-v0", 2, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP, **given),
            gym.make_vec,
        ),
    ]
    for env, make in pairs:
        again = make(EnvSpec.from_json(env.spec.to_json()))
        env.reset(seed=1), again.reset(seed=1)
        assert future(env) == future(again)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_another_scenario_under_a_built_in_id_gets_a_warning(make):
    with pytest.warns(UserWarning, match="stands for the scenario 'bridge', but path= makes it 'beam'"):
        make(TWIN, path="beam")
    with warnings.catch_warnings(action="error"):
        make("dtshm/CustomTwin-v0", path="beam")
        make(TWIN, path=dtgym.load_scenario("bridge").spec.path)


def test_more_noise_than_the_twin_knows_of_gets_a_warning():
    for make in (lambda: gym.make(TWIN, snr=5), lambda: DigitalTwin(gym.make("dtshm/Bridge-v0", snr=5))):
        with pytest.warns(UserWarning, match="overconfident"):
            make()
    with warnings.catch_warnings(action="error"):
        gym.make(TWIN, snr=5, confusion=np.ones((37, 37)))
        gym.make("dtshm/Bridge-v0", snr=5)
