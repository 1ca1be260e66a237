import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import dtgym
from dtgym.agents import load_agent
from dtgym.envs.twin_law import twin_effects, twin_law
from dtgym.problem.estimates import Estimate
from dtgym.twin.fitting import Moves, fit_effects

TWIN = "dtshm/BridgeTwin-v0"


@pytest.mark.parametrize("name", ["Bridge", "Beam"])
def test_the_filter_agrees_with_particles_on_the_continuous_damage(name):
    env, rng, count = gym.make(f"dtshm/{name}Twin-v0", belief="fine"), np.random.default_rng(0), 100_000
    law, errors = twin_law(env.unwrapped.scenario), env.unwrapped.twins.filter.errors
    grid, damage = env.unwrapped.twins.filter.damages, rng.uniform(0.3, 0.8, count)
    seen, info = env.reset(seed=1, options={"region": 3, "damage": 0.55})
    for action in [0, 2, 0, 0, 0, 0, 0]:
        centre = damage + info["spread"] * np.interp(damage, grid, errors.shift)
        weights = stats.t.pdf(info["estimated_damage"], 5, centre, np.hypot(errors.scale * info["spread"], 0.002))
        weights += 1e-4 / 0.5  # the share of estimates that say nothing
        damage = rng.choice(damage, count, p=weights / weights.sum())
        assert seen[1] == pytest.approx(damage.mean(), abs=1e-3) and seen[2] / 4 == pytest.approx(damage.std(), rel=0.2)
        seen, *_, info = env.step(action)
        damage = np.minimum(
            damage + law.sign[action] * rng.normal(law.mean[action], law.std[action], count).clip(0), 0.8
        )


@pytest.mark.parametrize("name", ["BridgeTwin", "BeamTwin", "BridgeFieldTwin"])
def test_intervals_are_calibrated_over_whole_episodes(name):
    env, inside, at_onset = gym.make_vec(f"dtshm/{name}-v0", 60, belief="fine"), [], []
    (seen, info), planner = env.reset(seed=0), load_agent("planner", env)
    for _ in range(60):
        healthy = info["region"] == 0
        seen, *_, info = env.step(planner.predict(seen)[0])
        low, high = np.transpose([belief.interval() for belief in env.get_attr("fine_belief")])
        covered = (low <= info["damage"]) & (info["damage"] <= high)
        inside += covered[info["region"] > 0].tolist()
        at_onset += covered[healthy & (info["region"] > 0)].tolist()
    assert 0.85 < np.mean(inside) < 0.95 and np.mean(at_onset) > 0.8


def test_a_lasting_bias_keeps_the_belief_from_narrowing():
    env = gym.make("dtshm/BridgeFieldTwin-v0", belief="fine", overrides={"field.baseline_steps": 0})
    fine, ideal = (each.unwrapped.twins.filter for each in (env, gym.make(TWIN, belief="fine")))
    for step in range(20):
        for each in (fine, ideal):
            each.predict(slice(None), np.array([2 if step else -1]))
            each.weigh(slice(None), Estimate(np.array([3]), np.array([0.45 + 0.009 * step]), np.array([0.03])), None)
    assert len(fine.errors.biases) > 1 == len(ideal.errors.biases)
    assert fine.observation(slice(None))[0, 2] > 1.3 * ideal.observation(slice(None))[0, 2]


def test_the_summary_the_bins_and_the_whole_belief_agree():
    env = gym.make(TWIN, belief="fine", lifetime=10)
    env.reset(seed=0, options={"region": 5, "damage": 0.44})
    seen, whole, twin = env.step(0)[0], env.unwrapped.fine_belief, env.unwrapped
    assert whole.undamaged + whole.damaged.sum() == pytest.approx(1) and np.diff(whole.damages) == pytest.approx(0.005)
    assert seen[[0, 1, 8, 10]] == pytest.approx([1, (whole.damaged @ whole.damages).sum(), 1, 0.9], abs=1e-4)
    assert twin.belief[26] == pytest.approx(whole.damaged[4, :30].sum() + whole.damaged[4, 30] / 2, abs=1e-4)
    with pytest.raises(dtgym.DtgymError, match="belief='fine'"):
        _ = gym.make(TWIN).unwrapped.fine_belief


def test_the_fine_forecast_is_what_then_happens():
    env, start = gym.make_vec(TWIN, 3000, sensing="perfect"), {"region": 1, "damage": 0.5}
    one = gym.make(TWIN, belief="fine", sensing="perfect").unwrapped
    one.reset(seed=0, options=start)
    ahead, info = one.forecast(policy := load_agent("vi", "bridge").policy, 40), env.reset(seed=0, options=start)[1]
    rewards = []
    for _ in range(40):
        _, reward, _, _, info = env.step(policy[info["state"]])
        rewards.append(reward.mean())
    assert ahead.rewards[:40].sum() == pytest.approx(sum(rewards), rel=0.04)
    assert np.abs(ahead.states[40] - np.bincount(info["state"], minlength=37) / 3000).max() < 0.03


def test_a_law_is_recovered_from_noisy_estimates_alone():
    rng, count = np.random.default_rng(0), 40_000
    action, before = rng.choice([0, 2], count), np.where(rng.random(count) < 0.2, 0, rng.uniform(0.3, 0.8, count))
    change = np.where(action == 0, rng.normal(0.02, 0.02, count).clip(0), -rng.normal(0.1, 0.015, count))
    onset = np.where((action == 0) & (rng.random(count) < 0.3), rng.uniform(0.35, 0.5, count), 0)
    after = np.where(before > 0, np.minimum(before + change, 0.8) * (before + change >= 0.3), onset)
    sides = [
        (1 * (true > 0), (true + rng.normal(0, 0.01, count)) * (true > 0), np.full(count, 0.01))
        for true in (before, after)
    ]
    wait, _, mend, unseen = fit_effects(dtgym.load_scenario("beam"), Moves(action, *sides[0], *sides[1]), 0.0)
    assert (wait.onset, *wait.initial) == pytest.approx((0.3, 0.35, 0.5), abs=0.015) and unseen is None
    assert (*dict(wait.growth).values(), *dict(mend.reduction).values()) == pytest.approx(
        (0.02, 0.02, 0.1, 0.015), abs=0.001
    )


def test_the_stored_law_is_what_fit_finds_and_a_changed_truth_is_fitted_anew(cli):
    stored = twin_effects(dtgym.load_scenario("bridge"))[0]
    found = cli.json("fit", "bridge", "--sensing", "sampled")["overrides"]["actions.DN.model.fine"]
    assert found["growth"] == pytest.approx(dict(stored.growth), abs=0.001) and stored.growth.mean != 0.015
    faster = {"actions.DN.truth.growth.mean": 0.03}
    assert twin_effects(dtgym.load_scenario("bridge", overrides=faster))[0].growth.mean == pytest.approx(0.03, rel=0.05)
    pinned = faster | {"actions.DN.model.fine.growth.mean": 0.01}
    assert twin_effects(dtgym.load_scenario("bridge", overrides=pinned))[0].growth.mean == 0.01


def middle(recordings):
    return np.ones(len(recordings), int), np.full(len(recordings), 0.55)


def test_an_own_estimator_is_measured_and_used(tiny):
    counts = dtgym.measure_confusion(middle, tiny, steps=300)
    assert counts.sum() == counts[:, 2].sum() >= 300 and counts[0, 2] == counts.sum() / 3
    for belief in ("bins", "fine"):
        ours, usual = (
            dtgym.DigitalTwin(gym.make("dtshm/Custom-v0", path=tiny), belief=belief, **own)
            for own in ({"estimator": dtgym.load_estimator(tiny)}, {})
        )
        start = {"seed": 0, "options": {"region": 2, "damage": 0.55}}
        assert ours.reset(**start)[0] == pytest.approx(usual.reset(**start)[0], abs=0.05)
    named = gym.make("dtshm/CustomTwin-v0", path=tiny, estimator=f"{__name__}:middle", confusion=counts)
    assert named.reset(seed=0)[1]["estimate"] == 2 and "middle" in named.spec.to_json()


def test_an_own_estimator_gets_each_assets_baseline():
    class ByBaseline:
        __call__ = staticmethod(middle)

        def with_baseline(self, baseline):
            return dtgym.load_estimator("bridge-field", baseline=baseline)

    ours, usual = (
        gym.make_vec("dtshm/BridgeFieldTwin-v0", 2, **own)
        for own in ({"estimator": ByBaseline(), "confusion": np.eye(37)}, {})
    )
    start = {"seed": 0, "options": {"region": 2}}
    assert ours.reset(**start)[1]["estimated_damage"] == pytest.approx(
        usual.reset(**start)[1]["estimated_damage"], abs=1e-5
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(3, "gives .region, damage."), (([9], [0.5]), "from 0 to 6"), (([1], [55]), "share"), (([1], [np.nan]), "share")],
)
def test_a_wrong_answer_of_an_own_estimator_is_named(answer, cause):
    with pytest.raises(dtgym.DtgymError, match=cause):
        gym.make(TWIN, estimator=lambda recordings: answer, confusion=np.eye(37)).reset()
