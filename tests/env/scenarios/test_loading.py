import json
import shutil

import numpy as np
import pytest

from wsp_env import InputError, Radio, load_scenario
from wsp_env.scenarios.loading import BUILT_IN

TEXT = """# Zürich
base = "network"
primaries = 2
battery_j = [0.5, "mains", 2]

[fading]
correlation = 0.5
"""


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_scenario_survives_toml_and_json(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "s.toml").write_text(scenario.to_toml(), encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml") == scenario
    assert load_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False))) == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_changes_only_the_keys_that_it_gives(encoding, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    scenario = load_scenario(tmp_path / "s.toml", secondaries=1)
    assert (scenario.fading.model, scenario.fading.correlation) == ("rayleigh", 0.5)
    assert scenario.node_battery_j.tolist() == [0.5, 0.5, np.inf, 2]
    assert scenario.node_names == ["PT0", "PT1", "SR0", "ST0"]


def test_overrides_take_numpy_values_objects_and_dotted_keys():
    scenario = load_scenario(
        "urban", primaries=np.int64(2), radio=Radio(p_max_dbm=20), **{"path_loss.model": "hata"},
        path_loss={"shadowing_db": 8},
    )  # fmt: skip
    assert (scenario.primaries, scenario.radio.p_max_dbm) == (2, 20)
    assert (scenario.path_loss.base_height_m, scenario.path_loss.shadowing_db) == (30, 8)


def test_device_links_start_from_the_base_stations_formula():
    scenario = load_scenario("lpwan", device_path_loss={"shadowing_db": 4})
    assert scenario.device_path_loss == scenario.path_loss.model_copy(update={"shadowing_db": 4})
    assert (
        load_scenario("urban", path_loss={"base_height_m": 40}).device_path_loss.base_height_m == 10
    )


def test_a_new_model_brings_its_mast_unless_one_was_given():
    tall, change = {"base": "lpwan", "path_loss.base_height_m": 60}, {"model": "cost231"}
    for source in (tall, load_scenario(tall)):
        assert load_scenario(source, path_loss=change).path_loss.base_height_m == 60
    for source in ("pair", load_scenario("pair")):
        assert load_scenario(source, path_loss=change).path_loss.base_height_m == 30


@pytest.mark.parametrize(
    ("base", "key", "value"),
    [
        ("paper", "fading.correlation", 0.5),
        ("pair", "carrier_hz", 1e9),
        ({"radio.p_min_dbm": 23}, "radio.power_step_db", 2),
        ("pair", "fading.k_factor_db", 3),
        ("pair", "path_loss.base_height_m", 40),
        ("urban", "path_loss.exponent", 2),
        ({"trace.file": "t.npy"}, "noise.bandwidth_hz", 1e6),
        ({"trace.file": "t.npy"}, "path_loss.model", "hata"),
    ],
)
def test_a_key_without_effect_gets_a_warning(base, key, value, recwarn):
    load_scenario(base)
    assert not recwarn.list
    load_scenario(base, **{key: value})
    assert [str(w.message).partition(" has no effect")[0] for w in recwarn] == [key]


def test_a_scenario_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        load_scenario().primaries = 2


def test_a_trace_is_found_beside_a_moved_file(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/s.toml").write_text("trace.file = 'gains.npy'")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert load_scenario(tmp_path / "b/s.toml").trace.file == tmp_path / "b/gains.npy"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"primary": 2}, "Did you mean 'primaries'"),
        ({"max_episode_steps": 2}, "with 'subframes'"),
        ({"fading": {"corelation": 0}}, "Did you mean 'fading.correlation'"),
        ({"p_max_dbm": 20}, "Did you mean 'radio.p_max_dbm'"),
        ({"primaries": 0}, "primaries: .*1"),
        ({"primaries": True}, "primaries"),
        ({"qos_primary": float("nan")}, "qos_primary"),
        ({"battery_j": float("nan")}, "battery_j"),
        ({"battery_j": -1}, "battery_j"),
        ({"battery_j": [1, 2]}, "3 .PT, SR, ST."),
        ({"weights": [0, 0, 0]}, "all zero"),
        ({"weights": [1, -1, 1]}, "weights"),
        ({"weights": [1, 1e-13, 1]}, "120 dB"),
        ({"fading.correlation": 2}, "fading.correlation"),
        ({"radio.p_min_dbm": 40}, "p_min_dbm"),
        ({"allocator": "kkt"}, "'newton' or 'exact'"),
        ({"path_loss.shadowing_db": "standard"}, "only uma and umi"),
        ({"geometry.positions": {"pt": [], "pr": [], "sr": [], "st": []}}, "positions.pt"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_a_bad_value_names_its_key(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario("pair", **overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", "is empty"),
        ("primaries = 2\nqos_primary = 1,5\n", "line 2.*decimals with a point"),
        ("primaries =\u00a02\n", "no-break space"),
        ('trace.file = "C:\\data\\x.npy"\n', "forward slashes"),
        ("base = 'netwrk'", "Did you mean 'network'"),
        ("base = 's.toml'", "its own base"),
        ("subframe = 3", "Did you mean 'subframes'"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_scenario(tmp_path / "s.toml")
