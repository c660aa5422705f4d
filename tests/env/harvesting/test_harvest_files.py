import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wsp_env import InputError, load_scenario


def replay(path, text, subframes, keys=(), seed=0, **options):
    """(T, 3) the watts that one pair harvests from a file, in subframes of a minute."""
    if text is not None:
        path.write_text(text, "utf-8")
    options |= {
        "battery_j": 1e3,
        "subframe_s": 60,
        "energy.harvest_w": {"file": path, **dict(keys)},
    }
    env = gym.make("wsp/Weights-v0", scenario="pair", subframes=subframes, **options).unwrapped
    env.reset(seed=seed)
    return np.array(
        [env.step(np.zeros(3)) and env.last_subframe.harvest_j / 60 for _ in range(subframes)]
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("harvest_w\n0.001\n0.01\n0.1\n", {}),
        ("Solar panel on the roof\nPower (mW)\n1,0\n10\n100\n", {}),
        ("harvest\n1000\n1e4\n1e5\n", {"unit": "µW"}),
        ("time_s,harvest_dbm\n0,0\n60,10\n120,20\n", {}),
        ("Time [min];Harvested power [µW];note\n7;1e5;c\n5;1000;a\n6;1e4;b\n", {}),
        ("time pv_mw\n0 1\n60000 10\n120000 100\n", {"time_unit": "ms"}),
        ("Timestamps,pv_mw\n0,1\n1,10\n2,100\n", {"time_unit": "min"}),
        ("t (s),pv_mw\n0,1\n60,10\n120,100\n", {}),
        ("timestamp,solar_mW\n2024-01-31 23:59,1\n2024-02-01 00:00,10\n2024-02-01 00:01,100\n", {}),
        ('[{"harvest_mw": 1}, {"harvest_mw": 10}, {"harvest_mw": 100}]', {}),
    ],
)
def test_the_same_measurement_in_many_forms(tmp_path, text, keys):
    found = replay(tmp_path / "sun.csv", text, 3, keys)
    np.testing.assert_allclose(found, np.tile([[1e-3], [1e-2], [1e-1]], 3), rtol=1e-12)


@pytest.mark.slow
def test_arrays_and_workbooks_are_read_too(tmp_path):
    np.savez(tmp_path / "sun.npz", harvest_w=[1, 2, 3])
    pd.DataFrame({"harvest_w": [1, 2, 3]}).to_excel(tmp_path / "sun.xlsx", index=False)
    for name in ("sun.npz", "sun.xlsx"):
        np.testing.assert_allclose(replay(tmp_path / name, None, 3)[:, 0], [1, 2, 3])


def test_a_node_takes_its_own_column_or_its_roles_or_the_common_one(tmp_path):
    found = replay(tmp_path / "sun.csv", "ST0_w,harvest_w,PT harvest (mW)\n1,2,3\n", 1)
    np.testing.assert_allclose(found, [[3e-3, 2, 1]])


def test_a_subframe_gets_the_integral_of_the_measured_power(tmp_path):
    rng = np.random.default_rng(0)
    steps = np.append(rng.integers(1, 150, 20), 40)
    seconds, watts = np.append(0, steps.cumsum()), rng.uniform(0, 1, 22)
    each_second = watts.repeat([*steps, int(np.median(steps))])
    subframes = len(each_second) // 60
    text = pd.DataFrame({"time_s": seconds + 1.7e9, "harvest_w": watts}).to_csv(index=False)
    expected = each_second[: 60 * subframes].reshape(-1, 60).mean(axis=1)
    np.testing.assert_allclose(replay(tmp_path / "sun.csv", text, subframes)[:, 0], expected)


def test_evaluation_replays_only_the_time_that_is_held_out(tmp_path):
    (path := tmp_path / "sun.csv").write_text("harvest_w\n" + "\n".join(map(str, range(10))))
    for stream, rows in {"train": range(6), "tune": range(6), "evaluate": range(6, 10)}.items():
        found = [replay(path, None, 3, {"train_share": 0.6}, s, stream=stream) for s in range(16)]
        assert set(np.rint(found).ravel()) == set(rows)


def test_a_file_is_found_beside_the_scenario_that_names_it(tmp_path):
    (tmp_path / "mine.toml").write_text('base = "lifetime"\nenergy.harvest_w.file = "sun.csv"')
    assert load_scenario(tmp_path / "mine.toml").harvest_file.file == tmp_path / "sun.csv"


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("harvest_mw\n1\n-2\n3\n", {}, "line 3, column 'harvest_mw': '-2' is negative"),
        ("harvest_mw\n1\n2\n", {}, "holds 2 subframes of 60 s, which is too short"),
        ("time_s,harvest_w\n0,1\n1,1\n2,1\n3,1\n", {}, "holds 0 subframes"),
        ("harvest_w\n1\n2\n3\n4\n", {"train_share": 0.5}, "2 subframes of 60 s for the train"),
        ("harvest_lux\n1\n2\n3\n", {}, "'harvest_lux' is in an unknown unit"),
        ("time_s,Solar (W/m²)\n0,1\n", {}, "is in an unknown unit"),
        ("harvest_w,PT0_lux\n0,1\n", {}, "'PT0_lux' is in an unknown unit"),
        ("harvest\n1\n2\n3\n", {}, "the unit of 'harvest' is unknown"),
        ("harvest\n1\n2\n3\n", {"unit": "lux"}, "unit: is an unknown unit"),
        ("harvest_w\n1\n2\n3\n", {"unit": "mW"}, "names another unit"),
        ("time,harvest_w\n0,1\n60,1\n", {}, "set energy.harvest_w.time_unit"),
        ("times,harvest_w\n0,1\n60,1\n", {}, "the unit of 'times' is unknown"),
        ("TS,harvest_w\n0,1\n60,1\n", {}, "the unit of 'TS' is unknown"),
        ("t_s,harvest_w\n0,1\n60,1\n", {"time_unit": "min"}, "names another unit"),
        ("time_s,harvest_w\n0,1\n0,1\n", {}, "line 3, column 'time_s': '0' is there twice"),
        ("time_s,harvest_w\n0,1\n60,\n", {}, "the empty cell is not a number"),
        ("harvest_w\n1,500\n2,500\n", {}, "energy.harvest_w.decimal = comma"),
        ("PT_w,SR_w\n1,1\n", {}, "no column for the harvest of ST0"),
        ("harvest_w,PT1_w\n1,1\n", {}, "takes its harvest from 'PT1_w'"),
        ("harvest_w,power_mw\n1,1\n", {}, "could be the same node's harvest"),
        ("1\n2\n3\n", {}, "Name one column like harvest_mw"),
        (None, {}, "Cannot read"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        replay(tmp_path / "sun.csv", text, 3, keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Zeit,harvest_w\n0,1\n9,1\n18,1\n", "each row is one subframe. If 'Zeit'"),
        ("harvest_w\n1\n\n2\n3\n", "The row before line 4 holds no value"),
        ("time_min,harvest_w\n0,1\n1,1\n2,1\n99,1\n", "No row follows line 4 for 5820 s"),
    ],
)
def test_a_doubtful_file_is_warned_of(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        replay(tmp_path / "sun.csv", text, 3)
