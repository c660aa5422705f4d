"""Whatever a user sets in a scenario is honoured or warned of, whatever its source."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pytest

from helpers import channel_samples
from wsp_env import load_scenario
from wsp_env.scenarios.loading import BUILT_IN
from wsp_env.scenarios.unused import unused_keys

SOURCES = [
    *BUILT_IN,
    {"device_path_loss.shadowing_db": 4},
    {"device_path_loss": {"model": "power_law", "exponent": 2}},
    {"path_loss": {"model": "uma", "base_height_m": 25}},
    {"base": "lpwan", "path_loss.base_height_m": 60, "device_path_loss.area": "open"},
    {"base": "urban", "path_loss.model": "umi"},
    {"path_loss": {"decorrelation_m": 9}, "device_path_loss": {"decorrelation_m": None}},
]
CHANGES = [
    {},
    {"path_loss.exponent": 3},
    {"path_loss.model": "umi"},
    {"path_loss": {"model": "cost231", "shadowing_db": 2}},
    {"path_loss.base_height_m": 40},
    {"device_path_loss.model": "uma"},
    {"device_path_loss.shadowing_db": 1},
    {"device_path_loss": None},
]


def warned_keys(*source, **overrides):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_scenario(*source, **overrides)
    return [str(warning.message).split()[0] for warning in caught]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("source", SOURCES, ids=str)
def test_every_form_of_a_scenario_takes_a_change_alike(source, tmp_path):
    scenario, printed = load_scenario(source), tmp_path / "printed.toml"
    printed.write_text(scenario.to_toml(), encoding="utf-8")
    for change in CHANGES:
        expected = load_scenario(source, **change)
        for form in (scenario, scenario.to_dict(), printed):
            assert load_scenario(form, **change) == expected
        as_base = load_scenario({"base": printed, **change}, description=expected.description)
        assert as_base == expected


def test_inherited_values_follow_a_change_and_a_tables_own_stay():
    shadowed = load_scenario({"device_path_loss.shadowing_db": 4})
    device = load_scenario(shadowed, path_loss={"exponent": 3, "shadowing_db": 8}).device_path_loss
    assert (device.exponent, device.shadowing_db) == (3, 4)
    device = load_scenario(shadowed, path_loss={"model": "hata"}).device_path_loss
    assert (device.model, device.base_height_m, device.shadowing_db) == ("hata", 30, 4)
    steep = load_scenario({"device_path_loss.exponent": 5})
    device = load_scenario(steep, path_loss={"model": "uma"}).device_path_loss
    assert (device.model, device.exponent) == ("power_law", 5)


@pytest.mark.filterwarnings("error")
def test_a_printed_file_gives_up_its_models_mast():
    stored = Path(__file__).parents[2] / "stored" / "scenario-v1.toml"
    assert load_scenario(stored, path_loss={"model": "umi"}).path_loss.base_height_m == 10


def test_a_written_value_that_follows_a_change_is_warned_of():
    held = {"device_path_loss.exponent": 3.8}
    for source in (held, {"base": held, "path_loss.shadowing_db": 2}):
        assert warned_keys(source, path_loss={"exponent": 3}) == ["device_path_loss.exponent"]
    assert not warned_keys(held, path_loss={"exponent": 3}, **held)
    assert load_scenario(held, path_loss={"exponent": 3}, **held).device_path_loss.exponent == 3.8


PLACES = {"pt": [[90, 0]], "pr": [[0, 0]], "sr": [[50, 20]], "st": [[70, 60]]}
BRISK = {"subframe_s": 1, "geometry": {"radius_m": 100, "speed_m_s": 30}}
PATH_LOSS = {
    "model": ["umi", "cost231"],
    "exponent": [3],
    "line_of_sight": [True],
    "area": ["suburban", "open"],
    "large_city": [True],
    "base_height_m": [40],
    "device_height_m": [3],
    "shadowing_db": [3],
    "decorrelation_m": [5],
}
VALUES = {
    "carrier_hz": [1e9],
    "geometry.layout": ["radius"],
    "geometry.radius_m": [120],
    "geometry.secondary_distance_m": [20, 1e5],
    "geometry.speed_m_s": [2],
    "geometry.positions": [PLACES | {"pt": [[80, 0]]}],
    **{f"{t}path_loss.{k}": v for t in ("", "device_") for k, v in PATH_LOSS.items()},
    "fading.model": ["rician"],
    "fading.correlation": [0.5],
    "fading.k_factor_db": [1],
    "fading.rician_share": [0.01],
    "noise.density_dbm_hz": [-170],
    "noise.bandwidth_hz": [10],
    "noise.device_figure_db": [2],
    "noise.base_figure_db": [2],
    "report.delay": [1],
    "report.error_db": [1],
    "report.quantisation_db": [1],
    "report.period": [2],
}


def value_of(scenario, key):
    name, _, inner = key.rpartition(".")
    return getattr((getattr(scenario, name) or scenario.path_loss) if name else scenario, inner)


def test_every_key_of_the_channel_is_tried():
    scenario = load_scenario("urban")
    tables = ("geometry", "path_loss", "device_path_loss", "fading", "noise", "report")
    assert {f"{t}.{key}" for t in tables for key, _ in getattr(scenario, t)} - VALUES.keys() == {
        "report.history",  # these two are tried in the tests of Margins
        "report.feedback",
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "base",
    [
        {},
        {"fading": {"model": "rician"}, "path_loss": {"model": "hata", "shadowing_db": 5}},
        {"fading": {"model": "rayleigh", "correlation": "jakes"}, "geometry.positions": PLACES},
        {"fading": {"model": "rayleigh", "correlation": "jakes"}, **BRISK},
        {"path_loss": {"model": "cost231", "shadowing_db": 5}, **BRISK},
        {"path_loss.model": "uma", "geometry.positions": PLACES, **BRISK},
        {"trace.file": "t.npy"},
    ],
    ids=str,
)
def test_a_key_either_changes_what_is_played_or_is_warned_of(base, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("t.npy", np.random.default_rng(0).uniform(1e5, 1e6, (30, 1, 1, 4)))
    before = channel_samples(8, 5, scenario=base)
    for key, values in VALUES.items():
        for value in values:
            if value == value_of(load_scenario(base), key):
                continue
            same = np.array_equal(channel_samples(8, 5, scenario=base, **{key: value}), before)
            sets_no_doppler = key == "geometry.speed_m_s" and "rician" in str(base)
            warned = key in warned_keys(base, **{key: value})
            assert warned == (same or sets_no_doppler), (key, value)


def test_a_speed_that_sets_no_doppler_is_warned_of():
    fast = {"geometry.speed_m_s": 40}
    for base in ("stale", "lpwan", {"base": "urban", "fading.correlation": 0.5}):
        with pytest.warns(UserWarning, match="speed_m_s .* set fading.correlation = 'jakes'"):
            load_scenario(base, **fast)
    assert not warned_keys("stale", **fast, fading={"correlation": "jakes"})
    assert not warned_keys("paper", **fast)
    assert not warned_keys("urban", fading={"correlation": 0.5})


def test_keys_beside_an_own_channel_are_named():
    changes = {"noise.bandwidth_hz": 10, "fading.model": "none", "report.delay": 1}
    with warnings.catch_warnings(action="ignore"):
        scenario = load_scenario("pair", **changes)
    named = [sentence.split()[0] for sentence in unused_keys(scenario, own_channel=True)]
    assert named == ["fading.model", "noise.bandwidth_hz"]
    restated = load_scenario("pair", fading={"model": "rayleigh"})
    assert len(unused_keys(restated, own_channel=True)) == 1
    replayed = load_scenario({"trace.file": "t.npy"})
    assert unused_keys(replayed, own_channel=True)[0].startswith("trace.file has no effect")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_scenarios_own_keys_are_never_warned_of(name):
    scenario = load_scenario(name)
    for form in (name, {"base": name}, copy.deepcopy(scenario), scenario.to_dict()):
        assert not unused_keys(load_scenario(form, subframes=5), own_channel=True)
        assert not warned_keys(form, trace={"file": "t.npy"})
    assert warned_keys(name, trace={"file": "t.npy"}, carrier_hz=1e9) == ["carrier_hz"]
