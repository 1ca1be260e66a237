import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

import dtgym
from dtgym import DtgymError, load_scenario
from dtgym.agents import evaluate, load_agent, make_vec_env

TWIN = "dtshm/BridgeTwin-v0"
CHANGES = {"actions.PM.reward": -100, "actions.DN.truth.growth.mean": 0.03}


def test_overrides_equal_an_edited_file(edited):
    text = edited(
        ("reward = -15", "reward = -5"),
        ("mean = 0.03", "mean = 0.05"),
        ("rate = 3 }]", "rate = 4 }]\nfailure = { damage = 0.7, reward = -9 }"),
        ("[0.8, 0.2]", "[0.5, 0.5]"),
    )
    changes = {"actions.replace.reward": np.int64(-5), "actions.wait.truth.growth": {"mean": 0.05}, "health[1].rate": 4}
    changes |= {"failure.damage": 0.7, "failure.reward": -9, "scenario.actions.wait.model.worsen": (0.5, 0.5)}
    expected = load_scenario(text).spec.scenario
    assert load_scenario(edited(), overrides=changes).spec.scenario == expected


@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("dtshm/B")])
def test_every_id_takes_overrides_and_splits_its_reward(env_id):
    env = gym.make(env_id, overrides={"actions.DN.reward": 7, "actions.DN.truth.growth.mean": 0.5})
    first = env.reset(seed=0, options={"region": 1, "damage": 0.7})[1]
    _, reward, _, _, info = env.step(np.zeros(env.action_space.shape, int))
    assert first.keys() == info.keys() and (first["cost"], info["cost"], info["reward_control"]) == (0, 1, 7)
    assert reward == pytest.approx(info["reward_control"] + info["reward_health"])
    assert json.loads(env.spec.to_json())["kwargs"]["overrides"]["actions.DN.reward"] == 7


def test_a_change_to_an_action_holds_with_its_inspection_too():
    changes = {"actions.DN.truth.growth.mean": 0.03, "actions.RE.reward": 20, "actions.RE+I.reward": 10}
    actions = load_scenario("bridge-fleet", overrides=changes).spec.scenario.actions
    assert actions[3].truth == actions[0].truth != actions[2].truth and (actions[2].reward, actions[4].reward) == (
        20,
        10,
    )


def test_a_range_is_drawn_for_each_episode_and_takes_effect():
    ranges = {"actions.PM.reward": [-200, -100], "actions.DN.truth.growth.mean": (0.01, 0.05), "field.gain": [0, 0.02]}
    fixed = {"actions.DN.truth.growth.std": 0}
    env = gym.make_vec("dtshm/BridgeFieldTwin-v0", 400, sensing="perfect", overrides=ranges | fixed, lifetime=2)
    first = env.reset(seed=0, options={"region": 1})[1]
    assert env.step(np.zeros(400, int))[4]["damage"] == pytest.approx(0.3 + first["actions.DN.truth.growth.mean"])
    assert env.step(np.ones(400, int))[1] == pytest.approx(first["actions.PM.reward"])
    drawn, later = first["actions.PM.reward"], env.step(np.zeros(400, int))[4]["actions.PM.reward"]
    assert (drawn.min(), drawn.mean(), drawn.max()) == pytest.approx((-200, -150, -100), abs=4) and (
        drawn != later
    ).all()
    assert np.corrcoef(first["field.gain"], first["gains"].std(axis=1))[0, 1] > 0.8
    scalar = gym.make("dtshm/BridgeField-v0", overrides=ranges)
    assert scalar.reset(seed=7)[1]["actions.PM.reward"] == drawn[7] and env.scenario.rewards[0, 1] == -150


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"actions.PM.rewards": 1}, "did you mean 'actions.PM.reward'"),
        ({"actions.pm.reward": 1}, "did you mean 'actions.PM.reward'"),
        ({"growth.mean": 1}, r"did you mean 'actions\...\..*growth.mean'"),
        ({"structure.damping": 0.1}, "needs a rebuild"),
        ({"recording.snr": 5}, "needs a rebuild"),
        ({"field.gain": 0.01}, "needs a rebuild"),
        ({"actions.RE.load.speed": [50, 90]}, "actions.RE.load.speed: must lie within.*needs a rebuild"),
        ({"actions.DN.truth.onset": 2}, "actions.DN.truth.onset: .*less than or equal to 1"),
        ({"actions.DN.truth.onset": [0.5, 2]}, "less than or equal to 1"),
        ({"actions.PM.reward": [3, 1]}, r"range \[lowest, highest\]"),
        ({"actions.PM.reward": "much"}, "actions.PM.reward: .*number"),
        ({"discount": [0.8, 0.9]}, "cannot be a range"),
        ([("discount", 0.5)], "must be a dict"),
    ],
)
def test_a_bad_override_is_refused_with_its_cause(changes, cause):
    with pytest.raises(DtgymError, match=cause):
        load_scenario("bridge", overrides=changes)


def test_going_beyond_what_was_trained_gets_a_warning():
    with pytest.warns(UserWarning, match="trained for gain = 0.02, not 0.05"):
        gym.make("dtshm/BridgeFieldTwin-v0", overrides={"field.gain": [0.01, 0.05]})
    with pytest.warns(UserWarning, match="trained with another actions.DN"):
        evaluate(load_agent("ppo", "bridge"), TWIN, 2, sensing="perfect", overrides=CHANGES)
    with pytest.warns(UserWarning, match="made for another actions.DN"):
        evaluate(load_agent("oracle", "bridge"), TWIN, 2, sensing="perfect", overrides=CHANGES)
    with warnings.catch_warnings(action="error"):
        gym.make("dtshm/BridgeFieldTwin-v0", overrides={"field.gain": 0.01})
        assert make_vec_env(TWIN, 2, overrides=CHANGES).get_attr("overrides") == [CHANGES] * 2


def test_the_commands_take_set_and_record_it(cli, tiny, tmp_path):
    changed, recorded = (
        ("--set", "actions.replace.reward=-.5", "--set", "health.1.rate = 4"),
        {"actions.replace.reward": -0.5, "health.1.rate": 4},
    )
    assert cli.json("run", tiny, *changed, "--belief", "fine")["overrides"] == recorded
    (run,) = cli.json("train", tiny, *changed, "--steps", 1000, "--belief", "fine")
    table = cli.json("compare", tiny, *changed, "--runs", "runs", "--agent", "planner", "--episodes", 4)
    assert run["overrides"] == table["overrides"] == recorded and table["agents"][-1]["belief"] == "fine"
    assert table["bound"] == load_agent("oracle", dtgym.load_scenario(tiny, overrides=recorded)).bound
    assert "no overrides" in cli.error("compare", tiny, "--runs", "runs") and "KEY=VALUE" in cli.error(
        "run", tiny, "--set", "x"
    )
