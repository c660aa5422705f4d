"""Training one agent on many scenarios."""

import json

import gymnasium as gym
import numpy as np
import pytest

from wsp_agents import make_agent
from wsp_agents.shipped import shipped_runs
from wsp_agents.training import read_run, train
from wsp_agents.training.mixed_env import SCENARIOS, MixedRowsVecEnv
from wsp_agents.training.mixes import varied
from wsp_agents.training.settings import choose_settings
from wsp_agents.transfer import transfer_note
from wsp_env import InputError, load_scenario
from wsp_env.tasks import TASKS
from wsp_env.toolkit import Codings

SMALL = {"copies": 512, "batch_size": 256, "width": 8}


def own(task, scenario=None, **keys):
    return Codings(TASKS[task].env_ids[-1], load_scenario(scenario or TASKS[task].scenario, **keys))


def two_by_three(rng, codings):
    return {"base": "network", "primaries": 2, "secondaries": 3, "subframes": 3}


def rows_env(codings, mix, **options):
    settings = choose_settings("ppo", codings, 10**6, False, SMALL, mixed=True)
    env = MixedRowsVecEnv(codings, mix, settings, False, options)
    env.seed(0)
    return env


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", TASKS)
def test_varied_changes_sizes_rates_radios_and_weights_or_batteries(task):
    rng = np.random.default_rng(0)
    drawn = [varied(rng, own(task)) for _ in range(40)]
    assert len({(s.primaries, s.secondaries) for s in drawn}) > 1
    assert all(s.primaries <= s.secondaries for s in drawn)
    assert task == "joint" or not any(map(TASKS[task].why_idle, drawn))
    for key in ("qos", "radio", "battery_j" if task == "weights" else "weights"):
        assert len({getattr(s, key) for s in drawn}) > 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["stale", "urban", "lpwan"])
def test_varied_keeps_what_an_agent_cannot_see(name):
    rng, home = (
        np.random.default_rng(0),
        own("allocation", name, protocol="af", report={"delay": 2}),
    )
    for drawn in (varied(rng, home) for _ in range(20)):
        kept = home.scenario
        assert (drawn.protocol, drawn.report) == ("af", kept.report)
        assert drawn.fading.model == kept.fading.model
        assert drawn.fading.correlation == kept.fading.correlation


def test_rows_see_and_earn_what_their_networks_do_less_the_twins_mean(monkeypatch):
    seeds, reset = [], gym.make_vec("wsp/Joint-v1").unwrapped.__class__.reset
    monkeypatch.setattr(
        "wsp_env.envs.vector.SpectrumVectorEnv.reset",
        lambda self, seed: seeds.append(seed) or reset(self, seed=seed),
    )
    env = rows_env(own("joint"), two_by_three)
    rows, room = env.reset(), 512 // SCENARIOS
    monkeypatch.undo()
    plain = gym.make_vec("wsp/Joint-v1", 8, scenario=two_by_three(None, None))
    observations, _ = plain.reset(seed=seeds[1])
    assert len(set(seeds[1])) == 2
    for last in (False, False, True):
        mine = rows[room : room + 48].reshape(8, 6, 24)
        np.testing.assert_array_equal(mine[..., :16].reshape(8, -1), observations[:, :96])
        np.testing.assert_array_equal(mine[:, 5, 16:], observations[:, 96:104])
        assert not rows[room + 48 : 2 * room].any()
        actions = np.random.default_rng(last).uniform(-1, 1, (512, 5)).astype(np.float32)
        rows, rewards, dones, _ = env.step(actions)
        observations, earned, *_ = plain.step(actions[room : room + 48].reshape(8, 30))
        ahead = (earned.reshape(2, 4) - earned.reshape(2, 4).mean(axis=1)[:, None]) / 6**0.5
        np.testing.assert_allclose(rewards[room : room + 48], ahead.repeat(6), atol=1e-6)
        assert (dones[room : room + 48] == last).all()


def test_the_optimum_drops_out_of_what_is_learnt():
    def blind(s):
        return -np.log10(s.cost + s.cost_floor)

    envs = [
        rows_env(own("joint"), two_by_three, reward=r, death="truncate") for r in ("regret", blind)
    ]
    actions = np.random.default_rng(0).uniform(-1, 1, (512, 5))
    usual, without = ((env.reset(), env.step(actions)[1])[1] for env in envs)
    assert usual.std() > 0.01
    np.testing.assert_allclose(usual, without, atol=1e-6)


@pytest.mark.slow
def test_a_mix_learns_resumes_and_is_at_home_in_what_it_varied(tmp_path):
    request = {"mix": "varied", "out": tmp_path, "scorings": 1, "hyperparameters": {"copies": 1024}}
    run = train("allocation", steps=60_000, **request)
    assert run.curve[-1]["regret_db"] < 1.5 < run.curve[0]["regret_db"]
    assert train(steps=64_000, out=tmp_path, resume=True).steps_done > run.steps_done
    assert read_run(tmp_path).mix == "varied"
    urban = gym.make("wsp/Allocation-v0", scenario="urban")
    agent = make_agent(tmp_path, urban)
    assert transfer_note(agent, urban) is None
    late = gym.make("wsp/Allocation-v0", scenario="stale")
    assert "report.delay = 0 (here 1)" in transfer_note(agent, late)


def test_a_mix_of_your_own_is_drawn_from_and_recorded(tmp_path):
    asked = []

    def mine(rng, codings):
        asked.append(codings.task.name)
        return two_by_three(rng, codings)

    run = train("matching", mix=mine, steps=2048, out=tmp_path, hyperparameters=SMALL, subframes=2)
    assert set(asked) == {"matching"}
    assert run.mix == "<mine>"
    with pytest.raises(InputError, match="Pass it again"):
        train(out=tmp_path, resume=True, steps=4096)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"mix": "vary"}, "Did you mean 'varied'"),
        ({"algo": "sac"}, "A mix trains with ppo"),
        ({"task": "wsp/Joint-v0"}, "in a -v1 id"),
        ({"hyperparameters": {"rollout": 2**20}}, "Lower copies, rollout"),
        ({"imitate": 10}, "without --imitate"),
        ({"mix": two_by_three, "hyperparameters": {"copies": 64}}, "copies to 192"),
    ],
)
def test_what_a_mix_cannot_do_is_refused_before_any_file(asked, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(**{"task": "joint", "mix": "varied", "out": tmp_path / "run", "steps": 10} | asked)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("carrier_hz", [9e8, 3.5e9])
def test_a_report_is_equally_old_in_every_draw(carrier_hz):
    keys = {"geometry.speed_m_s": 8, "report.delay": 4, "fading.model": "rician"}
    rng, given = np.random.default_rng(0), own("allocation", "urban", carrier_hz=carrier_hz, **keys)
    drawn = [varied(rng, given) for _ in range(40)]
    assert {s.path_loss.model for s in drawn} == {"power_law", "uma", "hata"}
    for s in drawn:
        wavelengths = s.geometry.speed_m_s * s.report.delay * s.subframe_s * s.carrier_hz / 3e8
        assert wavelengths == pytest.approx(8 * 4e-3 * carrier_hz / 3e8)
        assert s.fading == given.scenario.fading


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", ["allocation", "weights"])
def test_a_late_report_of_a_trace_is_late_in_every_draw(task, tmp_path):
    np.save(tmp_path / "gains.npy", 10 ** np.random.default_rng(0).uniform(5, 7, (15, 1, 1, 4)))
    keys = {"trace.file": tmp_path / "gains.npy", "report.delay": 2, "subframes": 12}
    rng, given = np.random.default_rng(0), own(task, "paper", battery_j=1, **keys)
    drawn = [varied(rng, given) for _ in range(20)]
    assert {(s.trace, s.report.delay) for s in drawn} == {(given.scenario.trace, 2)}
    assert len({s.qos for s in drawn}) > 3
    assert max(s.subframes for s in drawn) == 12


@pytest.mark.parametrize("policy", ["inverse", "exponential"])
def test_varied_trains_under_a_weight_policy(policy, tmp_path):
    request = {"mix": "varied", "weight_policy": policy, "hyperparameters": SMALL, "scorings": 1}
    run = train("allocation", "lifetime", steps=1024, out=tmp_path, subframes=5, **request)
    assert run.steps_done == 1024


@pytest.mark.parametrize(("stored", "subframes_s"), [(False, {1e-3}), (True, {1e-3, 0.1})])
def test_a_run_resumes_with_the_mix_that_it_began_with(stored, subframes_s, tmp_path, monkeypatch):
    request = {"mix": "varied", "hyperparameters": SMALL, "scorings": 1, "subframes": 2}
    record = train("allocation", "stale", steps=512, out=tmp_path, **request).model_dump()
    if stored:  # by a release whose mix had no version
        del record["mix_version"]
        (tmp_path / "run.json").write_text(json.dumps(record))
    drawn, make_vec = set(), gym.make_vec
    monkeypatch.setattr(
        gym, "make_vec", lambda *a, **k: drawn.add(k["scenario"].subframe_s) or make_vec(*a, **k)
    )
    assert train(out=tmp_path, resume=True, steps=1024).mix_version == (1 if stored else 2)
    assert drawn == subframes_s


@pytest.mark.parametrize("name", [name for name, run in shipped_runs().items() if run.mix])
def test_todays_mix_draws_what_each_shipped_agent_trained_on(name):
    run = shipped_runs()[name]
    given, now, then = own(run.task, run.scenario), *map(np.random.default_rng, (0, 0))
    for _ in range(20):
        new, old = varied(now, given), varied(then, given, run.mix_version)
        if not (old.has_batteries or old.geometry.speed_m_s):  # nothing then reads subframe_s
            old = load_scenario(old, subframe_s=new.subframe_s)
        assert new == old


def test_a_discounted_return_goes_on_after_a_death_that_would_otherwise_pay():
    codings = own("allocation", battery_j=1e-5)
    settings = choose_settings("ppo", codings, 10**6, False, SMALL | {"gamma": 0.9}, mixed=True)
    env = MixedRowsVecEnv(codings, lambda _, given: given.scenario, settings, False, {})
    env.reset()
    _, _, dones, infos = env.step(np.ones((env.num_envs, 4)))  # full power is fatal
    assert dones.mean() > 0.9
    assert [info.get("TimeLimit.truncated", False) for info in infos] == dones.tolist()
    assert infos[dones.argmax()]["terminal_observation"].shape == env.observation_space.shape


def test_a_key_that_the_mix_does_not_list_is_kept_and_counts_as_a_transfer():
    rng = np.random.default_rng(0)
    assert {varied(rng, own("joint", fade_margin_db=2)).fade_margin_db for _ in range(20)} == {2}
    env = gym.make("wsp/Joint-v1", fade_margin_db=2)
    with pytest.warns(UserWarning, match="fade_margin_db"):
        make_agent("ppo:joint-varied", env)
