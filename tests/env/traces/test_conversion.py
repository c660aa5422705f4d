"""Tables and arrays become the gains that they hold, by the documented rules."""

import csv
import gzip
import itertools
import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from wsp_env import InputError, allocate, load_scenario
from wsp_env.traces import TraceOptions, arrays, read_trace, rounds, save_scenario
from wsp_env.traces.node_selection import NetworkLayout, pick_nodes
from wsp_experiments import evaluate

GRENOBLE = Path(__file__).parents[4] / "shared/data/k7_grenoble/grenoble.k7.gz"
NODES = ("pt", "pr", "st", "sr")
LINKS = ("pt,pr", "pt,sr", "sr,pr", "st,sr")  # pp, ps, sp, ss
HEADER = "time,src,dst,gain_db"
UNHEARD = -np.inf
FLOAT32 = 1e-6  # the simulator holds gains as float32 logarithms; this covers their rounding


def sweep(time, *values):
    """One time's rows. None leaves a link out."""
    return [f"{time},{link},{v}" for link, v in zip(LINKS, values, strict=True) if v is not None]


def decibels(trace):
    """The gains of a 1x1 trace in dB, given the default noise of 1e-13 W."""
    with np.errstate(divide="ignore"):
        return np.round(10 * np.log10(trace.gain_to_noise[:, 0, 0] * 1e-13), 9).tolist()


@pytest.fixture
def read(tmp_path):
    def read(rows, header=HEADER, **options):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        return read_trace(tmp_path / "log.csv", TraceOptions(**{"nodes": NODES} | options))

    return read


@pytest.mark.parametrize(
    ("title", "value", "options"),
    [
        ("gain_db", -80, {}),
        ("Path loss (dB)", 80, {}),
        ("RSSI", -66, {"tx_power_dbm": 14}),
        ("gain_linear", 1e-8, {}),
        ("x", 1e4, {"value_column": "X", "quantity": "gain-to-noise"}),
    ],
)
def test_every_quantity_becomes_gain_over_noise_in_watts(read, title, value, options):
    trace = read(sweep(0, *[value] * 4), f"time,src,dst,{title}", noise_dbm=-90, **options)
    np.testing.assert_allclose(trace.gain_to_noise, np.full((1, 1, 1, 4), 1e-8 / 1e-12))


def test_a_column_of_transmit_powers_applies_row_by_row(read):
    rows, header = sweep(0, "-70,0", "-70,5", "-70,-5", "-70,14"), "t,src,dst,rssi,tx_power"
    assert decibels(read(rows, header)) == [[-70, -75, -65, -84]]
    with pytest.raises(InputError, match=r"line 3.*differs from --tx-power-dbm"):
        read(rows, header, tx_power_dbm=0)


def test_links_sampled_in_turn_share_a_row_and_pauses_add_none(read):
    times = [0, 1, 2, 3, 10, 11, 12, 13, 9000, 9001, 9002, 9003]
    rows = [f"{time},{LINKS[i % 4]},{-60 - i}" for i, time in enumerate(times)]
    assert decibels(read(rows)) == (-60 - np.arange(12).reshape(3, 4)).tolist()


@pytest.mark.parametrize(
    ("hold", "expected"),
    [(None, [-61, -61, -61, -65]), (1, [-61, -61, UNHEARD, -65]), (0, [-61, *[UNHEARD] * 2, -65])],
)
def test_a_lost_sample_repeats_the_last_one_never_the_next(read, hold, expected):
    values = [-61, None, "-", -65]
    rows = [row for t, value in enumerate(values) for row in sweep(t, -60, value, -62, -63)]
    assert [row[1] for row in decibels(read(rows, hold=hold))] == expected


@pytest.mark.parametrize(("first", "expected"), [(2, [-61] * 18), (15, [UNHEARD] * 15 + [-61] * 5)])
def test_the_start_waits_briefly_for_every_link(read, first, expected):
    rows = [r for t in range(20) for r in sweep(t, -60, -61 if t >= first else None, -62, -63)]
    assert [row[1] for row in decibels(read(rows))] == expected


def test_a_link_never_heard_is_dead_unless_reciprocal(read):
    rows = [*sweep(0, -60, -61, None, -63), "0,pr,sr,-70", "0,pr,pt,-71"]
    trace = read(rows)
    assert decibels(trace) == [[-60, -61, UNHEARD, -63]]
    assert "sr -> pr" in trace.warnings[0]
    assert decibels(read(rows, reciprocal=True)) == [[-60, -61, -70, -63]]


def test_channels_are_never_mixed(read):
    rows = [
        *(f"11,{row}" for row in sweep(0, -60, -61, -62, -63)),
        *(f"12,{row}" for row in sweep(1, -70, -71, -72, None)),
        *(f"11,{row}" for row in sweep(2, -64, None, -65, -66)),
    ]
    expected = [[-60, -61, -62, -63], [-70, -71, -72, UNHEARD], [-64, -61, -65, -66]]
    assert decibels(read(rows, "channel," + HEADER)) == expected
    assert decibels(read(rows, "channel," + HEADER, channels=("11",))) == expected[::2]


def test_a_measured_frequency_is_not_taken_for_a_channel(read):
    with pytest.raises(InputError, match="over 1,000 channels"):
        read([f"{t},pt,pr,-60,{868_000_000 + t}" for t in range(1001)], HEADER + ",freq_hz")


def test_order_and_repetition_of_rows_change_nothing(read):
    rng = random.Random(0)
    rows = [
        f"{t + a / 10},{a},{b},{rng.uniform(-90, -60)}"
        for t in range(12)
        for a, b in itertools.permutations(range(9), 2)
        if rng.random() < 0.7
    ]
    options = {"nodes": (), "primaries": 2, "secondaries": 2}
    tidy, messy = read(rows, **options), read(rng.sample(rows * 2, 2 * len(rows)), **options)
    assert tidy.nodes == messy.nodes
    np.testing.assert_array_equal(tidy.gain_to_noise, messy.gain_to_noise)
    assert f"{len(rows)} repeated" in messy.facts["Set aside"]


def test_different_values_at_one_time_are_averaged_only_on_request(read):
    rows = [*sweep(0, -60, -61, -62, -63), "0,pt,pr,-70"]
    with pytest.raises(InputError, match=r"line 6.*differs from line 2.*--repeats mean"):
        read(rows)
    assert decibels(read(rows, repeats="mean")) == [[-65, -61, -62, -63]]


@pytest.mark.parametrize("code", ["127", "0", "-200", "inf", "lost"])
def test_a_code_is_refused_until_it_is_declared(read, code):
    rows = sweep(0, -60, -61, -62, -63) + sweep(1, code, -61, -62, -63)
    with pytest.raises(InputError, match=f"line 6.*'{code}'.*--missing"):
        read(rows, "time,src,dst,rssi", tx_power_dbm=14)
    trace = read(rows, "time,src,dst,rssi", tx_power_dbm=14, missing=(code,))
    assert decibels(trace) == [[-74, -75, -76, -77]] * 2
    assert trace.facts["Set aside"].startswith("1 without a value")


def test_an_isolated_value_draws_a_warning(read):
    assert "--missing=-128" in read(sweep(0, -60, -128, -62, -63)).warnings[0]


def test_rssi_without_any_delivered_packet_is_a_placeholder(read):
    rows = sweep(0, "-60,1.0", "-100,0.0", "-62,0.01", "-63,1")
    assert decibels(read(rows, HEADER + ",pdr")) == [[-60, UNHEARD, -62, -63]]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("time,src,dst,rssi", {}, "Give --tx-power-dbm"),
        ("time,src,dst,path_loss", {}, "line 2.*not a plausible path loss"),
        ("time,src,dst,x", {}, "no value column.*--value-column"),
        ("time,src,dst,x", {"value_column": "x"}, "Give --quantity"),
        (HEADER, {"channel_column": "band"}, "--channel-column 'band'"),
        (HEADER, {"channels": ("11",)}, "no channel column"),
        (HEADER, {"nodes": ("pt", "pr", "st", "sx")}, "Unknown node 'sx'"),
        (HEADER, {"nodes": ("pt", "pr", "st", "st")}, "4 different names"),
        (HEADER, {"nodes": ("pr", "st", "sr", "pt")}, "no link between these nodes"),
        (HEADER, {"nodes": (), "primaries": 2}, "needs 6"),
        (HEADER, {"primaries": 0}, "--primaries"),
        (HEADER, {"noise_dbm": float("nan")}, "--noise-dbm"),
    ],
)
def test_mistakes_name_their_cure(read, header, options, message):
    with pytest.raises(InputError, match=message):
        read(sweep(0, -60, -61, -62, -63), header, **options)


@pytest.mark.parametrize("seed", range(5))
def test_picked_nodes_are_as_well_connected_as_any(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 9, (7, 7)) * (rng.random((7, 7)) < 0.45) * ~np.eye(7, dtype=bool)
    ends = np.repeat(np.argwhere(counts >= 0), counts.ravel(), axis=0)

    def connection(pt, pr, st0, sr0, st1, sr1):
        links = [(pt, pr), (pt, sr0), (pt, sr1), (sr0, pr), (sr1, pr), (st0, sr0), (st1, sr1)]
        return sum(counts[link] > 0 for link in links), sum(counts[link] for link in links)

    picked = pick_nodes(pd.DataFrame(ends, columns=["source", "destination"]), NetworkLayout(1, 2))
    assert len(set(picked)) == 6
    assert connection(*picked) == max(connection(*p) for p in itertools.permutations(range(7), 6))


@pytest.fixture
def gain():
    """(6, 2, 3, 4) linear power gains."""
    gain = 10 ** np.random.default_rng(0).uniform(-10, -6, (6, 2, 3, 4))
    gain[..., 0] = gain[:, :, :1, 0]
    gain[1, 1, 1, 1] = 0
    return gain


@pytest.fixture
def read_array(tmp_path):
    def read_array(array, **options):
        np.save(tmp_path / "rays.npy", array)
        return read_trace(tmp_path / "rays.npy", TraceOptions(**options))

    return read_array


def test_arrays_in_any_unit_give_the_same_gains(read_array, gain):
    with np.errstate(divide="ignore"):
        db = 10 * np.log10(gain)
    for trace in (
        read_array(gain),
        read_array(np.asfortranarray(gain, ">f4")),
        read_array(gain / 1e-13),
        read_array(db),
        read_array(db + 20, tx_power_dbm=20),
        read_array(-db, quantity="loss-db"),
        read_array(np.where(gain > 0, db, np.nan), missing=("nan",)),
        read_array(np.where(gain > 0, db, -250), missing=("-250",)),
    ):
        np.testing.assert_allclose(trace.gain_to_noise, gain / 1e-13, rtol=1e-7)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda g: g[0], {}, r"shape \(2, 3, 4\)"),
        (lambda g: g[:0], {}, "shape"),
        (lambda g: g.astype(complex), {}, r"abs\(h\) \*\* 2"),
        (lambda g: g.astype(object), {}, "not a whole array of numbers"),
        (lambda g: g[..., ::-1], {}, "gain of one primary link"),
        (lambda g: np.where(g > 0, g, np.nan), {}, r"entry \[1, 1, 1, 1\] is nan"),
        (lambda g: np.where(g > 0, g, -1e-9), {}, r"entry \[1, 1, 1, 1\]"),
        (lambda g: g + 80, {}, "Give --quantity"),
        (lambda g: g, {"primaries": 3}, "2 primaries"),
        (lambda g: g, {"hold": 0}, "--hold applies to tables"),
    ],
)
def test_a_wrong_array_is_refused(read_array, gain, spoil, options, message):
    with pytest.raises(InputError, match=message):
        read_array(spoil(gain), **options)


def test_traces_have_a_size_limit(read, read_array, gain, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_VALUES", 7)
    monkeypatch.setattr(rounds, "MAX_VALUES", 7)
    with pytest.raises(InputError, match="over the limit of 7"):
        read_array(gain)
    with pytest.raises(InputError, match="over the limit of 7"):
        read(sweep(0, -60, -61, -62, -63) + sweep(1, -60, -61, -62, -63))


def replayed(scenario, seed):
    """(subframes, M, N, 4): the true channel of one episode."""
    env = gym.make("wsp/Joint-v0", scenario=scenario)
    env.reset(seed=seed)
    gains, over = [], False
    while not over:
        over = any(env.step(np.zeros(env.action_space.shape, np.float32))[2:4])
        gains.append(np.array(env.unwrapped.last_subframe.gain_to_noise))
    return np.array(gains)


def test_a_scenario_replays_after_its_folder_moves(read_array, gain, tmp_path):
    save_scenario(read_array(gain), tmp_path / "here/rays.toml", subframes=6)
    moved = (tmp_path / "here").rename(tmp_path / "there")
    (tmp_path / "rays.npy").unlink()
    np.testing.assert_allclose(replayed(moved / "rays.toml", 0), gain / 1e-13, rtol=FLOAT32)


def test_episodes_fit_the_shorter_stretch(read_array, gain, tmp_path):
    trace, out = read_array(gain), tmp_path / "split.toml"
    with pytest.raises(InputError, match="--subframes must be at most 2"):
        save_scenario(trace, out, train_share=0.7, subframes=3)
    assert [path.name for path in tmp_path.iterdir()] == ["rays.npy"]
    save_scenario(trace, out, train_share=0.7, subframes=2)
    assert load_scenario(out).trace.train_share == 0.7
    assert len(replayed(out, 0)) == 2


def test_odd_names_cannot_break_the_scenario_file(read, tmp_path):
    rows = [row.replace("st,", '"s\nprimaries = 9\x7f",') for row in sweep(0, -60, -61, -62, -63)]
    save_scenario(read(rows, nodes=()), tmp_path / "odd.toml")
    assert load_scenario(tmp_path / "odd.toml").primaries == 1


@pytest.fixture(scope="module")
def grenoble():
    if not GRENOBLE.exists():
        pytest.skip("the Grenoble K7 trace is not distributed with this repository")
    return read_trace(GRENOBLE, TraceOptions(primaries=2, secondaries=2, tx_power_dbm=0))


def grenoble_sweeps(nodes):
    """The file, parsed without the package: the gains after each sweep of a channel."""
    with gzip.open(GRENOBLE, "rt") as file:
        next(file)
        records = list(csv.DictReader(file))
    pt, pr, st, sr = nodes[0:4:2], nodes[1:4:2], nodes[4::2], nodes[5::2]
    latest, sweeps = {}, []
    for channel, visit in itertools.groupby(records, lambda record: record["channel"]):
        for record in visit:
            watts = 10 ** (float(record["mean_rssi"]) / 10) / 1000
            latest[channel, record["src"], record["dst"]] = watts / 1e-3 / 1e-13
        sweeps.append(
            [
                latest.get((channel, *link), 0.0)
                for m, n in itertools.product(range(2), repeat=2)
                for link in ((pt[m], pr[m]), (pt[m], sr[n]), (sr[n], pr[m]), (st[n], sr[n]))
            ]
        )
    return np.reshape(sweeps, (-1, 2, 2, 4))


def test_the_environment_replays_the_grenoble_measurements(grenoble, tmp_path):
    expected = grenoble_sweeps(grenoble.nodes)
    save_scenario(grenoble, tmp_path / "grenoble.toml", subframes=len(expected))
    assert len(expected) == 16 * 19
    np.testing.assert_allclose(grenoble.gain_to_noise, expected, rtol=1e-13)
    np.testing.assert_allclose(replayed(tmp_path / "grenoble.toml", 0), expected, rtol=FLOAT32)


def test_the_shipped_joint_agent_transfers_to_grenoble(grenoble, tmp_path):
    save_scenario(grenoble, tmp_path / "grenoble.toml")
    scores = evaluate("joint", tmp_path / "grenoble.toml", "ppo", 10).agents["ppo"]
    assert scores["regret_db"]["mean"] <= 1


def test_grenoble_pairs_are_feasible_and_the_partner_matters(grenoble):
    best = allocate(grenoble.gain_to_noise)
    straight, crossed = (best.wsp[:, 0, n] + best.wsp[:, 1, 1 - n] for n in range(2))
    assert best.feasible.mean() > 0.9
    assert np.abs(10 * np.log10(straight / crossed)).mean() > 1
