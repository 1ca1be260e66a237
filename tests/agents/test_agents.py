from itertools import product

import gymnasium as gym
import numpy as np
import pytest

import dtgym
from dtgym.agents import ValueIterationAgent, evaluate, load_agent
from dtgym.agents.dynamic_programming import solve

TWIN = "dtshm/BridgeTwin-v0"
NAMES = ["vi", "vi@0.99", "qmdp", "adaptive", "finite-horizon", "do-nothing", "random", "interval", "threshold"]


@pytest.mark.parametrize("discount", [0, 0.5, 0.999])
@pytest.mark.parametrize("case", ["plain", "tiny rewards", "equal rewards", "equal rows", "float32"])
def test_solver_equals_the_best_of_all_policies(case, discount, capsys):
    rng = np.random.default_rng(0)
    transitions, rewards, states = rng.dirichlet(np.ones(4), (3, 4)), rng.normal(size=(4, 3)), np.arange(4)
    rewards = {"tiny rewards": rewards * 1e-9, "equal rewards": np.ones((4, 3))}.get(case, rewards)
    transitions = {"equal rows": np.full((3, 4, 4), 0.25), "float32": transitions.astype(np.float32)}.get(
        case, transitions
    )
    values = [
        np.linalg.solve(np.eye(4) - discount * transitions[policy, states].astype(float), rewards[states, policy])
        for policy in map(np.array, product(range(3), repeat=4))
    ]
    policy, q = solve(transitions, rewards, discount)
    np.testing.assert_allclose(q[states, policy], np.max(values, axis=0), rtol=1e-4)
    assert capsys.readouterr().out == ""


def test_undiscounted_planning_is_quiet_and_finite(capsys):
    agent = ValueIterationAgent("bridge", discount=1)
    assert np.array_equal(agent.policy, ValueIterationAgent("bridge", discount=0.99999).policy)
    assert 0 < agent.values[0] < 3000 and capsys.readouterr().out == ""


def test_the_papers_rule_counts_belief_mass_and_qmdp_weighs_values():
    belief = np.zeros(37)
    belief[[1, 2, 3]] = 0.4, 0.3, 0.3  # DN is the likeliest state's action, but RE has more behind it
    assert load_agent("vi", "bridge").predict(belief)[0] == 2
    belief = 0.6 * np.eye(43)[0] + 0.4 * np.eye(43)[6]  # severe damage is less likely than not, but too dear to risk
    assert (load_agent("vi", "beam").predict(belief)[0], load_agent("qmdp", "beam").predict(belief)[0]) == (0, 1)


def test_finite_horizon_planner_does_not_repair_at_the_end_of_life():
    agent, worn = load_agent("finite-horizon", "bridge", lifetime=100), np.eye(37)[5]
    assert (agent.predict(np.append(worn, 0.8))[0], agent.predict(np.append(worn, 0.02))[0] != 1) == (1, True)
    with pytest.raises(dtgym.DtgymError, match="lifetime"):
        agent.predict(worn)


@pytest.mark.parametrize("name", [*NAMES, "ppo", "dqn", "a2c", "ppo-lifetime"])
def test_predict_takes_one_observation_or_a_batch(name):
    beliefs = np.column_stack([np.eye(37), np.full(37, 0.5)]).astype(np.float32)
    together, state = load_agent(name, "bridge").predict(beliefs)
    assert together.shape == (37,) and state is None and set(together) <= {0, 1, 2}
    alone = load_agent(name, "bridge").predict(beliefs[0])[0]
    assert alone.shape == () and alone == together[0]


@pytest.mark.parametrize("name", ["vi", "adaptive", "interval"])
def test_evaluate_equals_a_plain_loop(name):
    from dtgym.agents.seeds import spawn_seeds

    result, env, agent = (
        evaluate(load_agent(name, "bridge"), TWIN, 2, seed=4),
        gym.make(TWIN),
        load_agent(name, "bridge"),
    )
    for episode, seed in enumerate(spawn_seeds("evaluation", 4, 2)):
        belief, rewards = env.reset(seed=seed)[0], []
        for step in range(100):
            belief, reward, *_ = env.step(agent.predict(belief, episode_start=np.array([step == 0]))[0])
            rewards.append(reward)
        assert result.returns[episode] == pytest.approx(sum(rewards))
        assert result.discounted_returns[episode] == pytest.approx(np.polyval(rewards[::-1], 0.9))


def test_evaluation_repeats_and_more_episodes_only_add_to_it():
    def returns(name, episodes, seed=0):
        return evaluate(load_agent(name, "bridge"), TWIN, episodes, seed, sensing="sampled").returns

    assert np.array_equal(returns("random", 5), returns("random", 5))
    assert np.array_equal(returns("vi", 5), returns("vi", 1003)[:5])
    assert not set(returns("vi", 5)) & set(returns("vi", 5, seed=1))


def test_adaptive_agent_learns_the_true_rates_from_estimates():
    agent = load_agent("adaptive", "beam-two-actions")
    evaluate(agent, "dtshm/BeamTwoActionsTwin-v0", 20, sensing="sampled", lifetime=600)
    beliefs, starts = np.tile(np.eye(43)[2], (20, 1)), np.ones(20, bool)
    learned = np.tensordot(agent._chances(agent._counts), agent._outcomes, 1).mean(axis=0)[0]
    # Damage grows by about 0.0153 a step, in bins 0.05 and 0.1 wide; the fixed table says 0.05.
    # A move that only later estimates confirm is counted in part, so the rate stays somewhat low.
    assert 0.12 < learned[2, 3] < 0.19 and 0.36 < learned[0, 1] < 0.5  # few onsets: from 0.35 toward 0.5
    agent.predict(beliefs, episode_start=starts)
    assert agent.forecast[0] == pytest.approx(agent.scenario.transitions[0, 2], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "scenario", "env", "lifetime", "least"),
    [
        ("ppo", "bridge", "Bridge", None, 1440),
        ("ppo-lifetime", "bridge", "Bridge", 100, 1510),
        ("ppo", "beam", "Beam", None, -330),
        ("ppo", "beam-two-actions", "BeamTwoActions", None, 783),
        ("dqn", "bridge", "Bridge", None, 1331),
        ("dqn", "beam", "Beam", None, -621),
        ("dqn", "beam-two-actions", "BeamTwoActions", None, 775),
    ],
)
def test_shipped_learners_are_good(name, scenario, env, lifetime, least):
    result = evaluate(load_agent(name, scenario), f"dtshm/{env}Twin-v0", 2000, sensing="sampled", lifetime=lifetime)
    assert result.returns.mean() >= least


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: load_agent("sac", "bridge"), "vi, qmdp"),
        (lambda: load_agent("model.zip", "bridge"), "no pickle"),
        (lambda: load_agent("vi@2", "bridge"), "discount must be"),
        (lambda: load_agent("vi", "tower"), "built-in scenario"),
        (lambda: load_agent("oracle", "bridge").predict(np.eye(37)[0]), "privileged"),
        (lambda: evaluate(load_agent("vi", "bridge"), "dtshm/Bridge-v0", 2), "Twin environment"),
        (lambda: evaluate(load_agent("vi", "beam-two-actions"), "dtshm/BeamTwin-v0", 2), "is for"),
        (lambda: evaluate(load_agent("vi", "bridge"), TWIN, 0), "episodes"),
        (lambda: evaluate("vi", TWIN), "predict"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(dtgym.DtgymError, match=cause):
        call()
