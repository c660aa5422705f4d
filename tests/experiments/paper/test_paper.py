import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from helpers import channel_samples
from oracles import grid_optimum, rates
from wsp_env import Radio, allocate
from wsp_experiments.cli import main
from wsp_experiments.paper import (
    bidding,
    claims,
    comparison,
    convergence,
    relays,
    run,
    setting,
    timing,
)
from wsp_experiments.paper.figures import FIGURES
from wsp_experiments.paper.graphic_method import graphic_table
from wsp_experiments.paper.printed_algorithm import algorithm_1, five_cases, make_link

DROPS = 30


def wsp_paper(*arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["wsp", "paper", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
    return stop.value.code


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "new"
    assert wsp_paper("--out", folder, "--drops", DROPS) == 0
    return folder


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def gains_at(*distances):
    return np.array(distances, float) ** -3.8 / 10**-20.4


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.slow
def test_each_figure_is_saved_twice_and_drawn_from_its_csv_with_labelled_axes(out, name):
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    axes = FIGURES[name](read(out, name)).axes
    assert axes[0].get_ylabel()
    for ax in axes:
        assert ax.has_data()
        assert ax.get_xlabel().endswith(")")


@pytest.mark.slow
def test_the_claims_that_hold_and_those_that_do_not(out):
    table = read(out, "claims")
    assert set(table.claim[table.holds]) == {
        "near_optimal",
        "random_worst",
        "random_misses_rates",
        "others_keep_rates",
        "rates_at_minimum",
        "matches_max_ee",
        "cold_over_5",
        "warm_under_2_static",
        "nonconvex_in_powers",
        "relay_same_on_average",
    }
    assert set(table.claim[~table.holds]) == {
        "lower_than_kkt",
        "kkt_misses_optimum",
        "warm_under_2_moved",
        "warm_under_2_fading",
        "relay_same_on_a_drop",
    }
    assert table.set_index("claim").value["nonconvex_in_powers"] == pytest.approx(-(6**0.5))


@pytest.mark.slow
def test_fig_3_holds_the_mean_optimum_of_the_saved_drops(out):
    gains = gains_at(*read(out, "drops").to_numpy())
    means = read(out, "fig3_wsp").set_index(["scheme", "qos_primary"]).wsp_w_mean
    for q_p in (1, 3, 5):
        expected = np.mean([grid_optimum(g, np.ones(3), (q_p, 3), Radio()) for g in gains])
        assert means["exhaustive", q_p] == pytest.approx(expected, rel=1e-9)
        assert means["exact", q_p] == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_files_but_for_the_timings(out, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "FIGURES", {})
    monkeypatch.setattr(run, "_time", lambda *_: {})
    run.reproduce(tmp_path, DROPS, 0, "diameter", (10_000.0, 6000.0, 5000.0, 5000.0))
    untimed = [path for path in out.glob("*.csv") if "time" not in path.name]
    assert len(untimed) == 11
    for path in untimed:
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()
    run.reproduce(tmp_path, 1, 1, "radius", (10_000, 6000, 5000, 5000))
    first = read(tmp_path, "drops").iloc[0]
    assert first.pt_pr_m == 5000
    assert first.st_sr_m != read(out, "drops").st_sr_m[0]
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["format_version"], record["seed"], record["geometry"]) == (1, 1, "radius")


def test_an_infeasible_drop_is_left_out_for_every_scheme_and_rate():
    good, low_rates_only = gains_at(1e4, 5e3, 5e3, 5e3), gains_at(1e4, 2e4, 5e3, 1e4)
    assert allocate(low_rates_only, qos=(1, 3)).feasible
    outcomes = comparison.compare(np.array([low_rates_only, good]), np.random.default_rng(0))
    assert set(outcomes["drop"]) == {1}
    for table in comparison.figure_tables(outcomes, 2).values():
        assert (table.drops == 1).all()
        assert (table.infeasible_drops_left_out == 1).all()
    missed = outcomes[~outcomes.served]
    assert set(missed.scheme) == {"random"}
    assert missed.wsp_w.between(1e-8, 0.2).all()


def test_users_are_uniform_over_the_disc():
    distances = setting.draw_distances(20_000, "radius", np.random.default_rng(0))
    assert stats.kstest((distances[:, 2] / 5000) ** 2, "uniform").pvalue > 1e-3
    assert distances[:, 3].mean() == pytest.approx(5000 * 128 / (45 * np.pi), rel=0.01)
    across = setting.draw_distances(20_000, "diameter", np.random.default_rng(0))
    assert (across[:, 0] == 10_000).all()
    assert across[:, 1:3].mean(0) == pytest.approx(5000 * 32 / (9 * np.pi), rel=0.01)


@pytest.mark.parametrize(
    ("distance", "theta"), [(5000, 0.332786), (10_000, 0.359930), (15_000, 0.359930)]
)
def test_the_printed_algorithm_keeps_its_error_in_case_5(distance, theta):
    link = make_link(gains_at(10_000, distance, 5000, 5000), (3, 3), Radio())
    assert algorithm_1(link, 0.3, 1e-9).theta == pytest.approx(theta, abs=1e-6)


@pytest.mark.parametrize(
    "gain",
    [
        (2e3, 1e5, 4e3, 1e5),  # case 1
        (1e3, 1e11, 1e5, 1e5),  # case 2, p_p at p_min
        (1e3, 1e5, 1e5, 1e5),  # case 2, p_p on the rate bound
        (1e5, 1e6, 1e3, 1e5),  # case 3
        (4e3, 1e5, 2e3, 1e5),  # case 4
    ],
)
def test_printed_cases_1_to_4_solve_the_linear_programme_and_differentiate_it(gain):
    radio, theta, h = Radio(), 0.3, 1e-5
    link, snr = make_link(gain, (3, 3), radio), 2**10 - 1
    low = max(radio.p_min_w, snr / gain[1])
    bounds = [(low, radio.p_max_w), (radio.p_min_w, radio.p_max_w)]
    solution = optimize.linprog([1, 1], [[-gain[0], -gain[2]]], [-snr], bounds=bounds).x
    case = five_cases(link, theta)
    assert case[:2] == pytest.approx(solution)
    u = [t * sum(five_cases(link, t)[:2]) for t in (theta - h, theta, theta + h)]
    assert case.du == pytest.approx((u[2] - u[0]) / (2 * h), rel=1e-5)
    assert case.d2u == pytest.approx((u[2] - 2 * u[1] + u[0]) / h**2, rel=1e-4)


def test_the_printed_algorithm_can_fail_on_a_feasible_pair():
    gain = gains_at(10_000, 5000, 5000, 5000)
    link = make_link(gain, (5, 3), Radio())
    assert algorithm_1(link, 0.25, 1e-5).failure == "no_case"
    best = allocate(gain, qos=(5, 3), discrete=False).wsp
    assert algorithm_1(link, 0.37, 1e-5).wsp == pytest.approx(best, rel=1e-8)


@pytest.mark.slow
def test_every_drop_has_one_outcome_of_the_printed_algorithm(out):
    table = read(out, "printed_failures")
    np.testing.assert_allclose(table.found + table.missed + table.failed, 1)
    assert (table.drops + table.infeasible_drops_left_out == DROPS).all()
    assert table.missed.any()
    assert table.failed.any()


def test_full_power_just_reaches_a_rate_at_each_end_of_the_feasible_interval():
    gains, power = setting.fig6_gains(), np.full(3, Radio().p_max_w)
    for link, theta in enumerate(convergence.feasible_interval(gains, (2, 3))):
        np.testing.assert_allclose(rates(gains, theta, power)[:, link], (2, 3)[link])


@pytest.mark.parametrize(
    ("distances", "place"),
    [
        ((10_000, 6000, 5000, 5000), "BC"),
        ((10_000, 15_000, 5000, 5000), "C"),
        ((5000, 2000, 7000, 5000), "CD"),
    ],
)
def test_fig_2_marks_the_solution_of_its_own_programme(distances, place):
    table = graphic_table(distances).set_index("point")
    x, y = table.p_p_w * 1e3, table.p_r_w * 1e3
    bounds = [(x["C"], x["A"]), (y["C"], y["A"])]
    best = optimize.linprog([1, 1], [[-1 / x["m_x"], -1 / y["m_y"]]], [-1], bounds=bounds)
    assert (x["optimum"], y["optimum"]) == pytest.approx(best.x)
    assert x["l_x"] == pytest.approx(best.fun)
    assert table.optimum_on.iloc[0] == place


@pytest.mark.slow
def test_table_1_recovers_known_exponents_for_every_row(out):
    growth, bids = read(out, "table1_time_growth"), read(out, "table1_bids")
    growth["time_s_median"] = growth.levels ** np.where(growth.grid == "power", 3.0, 1.0)
    bids["bids_mean"] = bids.v_over_epsilon ** np.where(bids.scheme == "auction", 0.5, 1.0)
    table = timing.complexity_table(growth, bids).set_index("scheme")
    auctions = ["auction_fixed", "auction"]
    np.testing.assert_allclose(table.bids_exponent[auctions], [1, 0.5])
    timed = table.drop(auctions)[["time_exponent_p", "time_exponent_q"]]
    np.testing.assert_allclose(timed, [[3, 1]] * 5)
    assert "adapted" in table.status["contract"]


def test_the_auctions_bids_stay_within_v_over_epsilon_and_its_loss_vanishes():
    table = bidding.bid_table(setting.fig6_gains(), np.random.default_rng(0))
    fixed, scaled = (table[table.scheme == scheme] for scheme in ("auction_fixed", "auction"))
    assert (fixed.bids_mean <= 4 * (fixed.v_over_epsilon + 2)).all()
    assert scaled.bids_mean.iloc[-1] < fixed.bids_mean.iloc[-1] / 10
    for rows in (fixed, scaled):
        assert -1e-9 < rows.excess_percent_mean.iloc[-1] < 0.1 < rows.excess_percent_mean.iloc[0]


def test_the_sts_distances_are_those_of_the_simulator_with_the_st_as_relay():
    area, turn = np.random.default_rng(0).random((2, 2)).T
    sr, st = ([[z.real, z.imag]] for z in 5000 * np.sqrt(area) * np.exp(2j * np.pi * turn))
    geometry = {"positions": {"pt": [[-5000, 0]], "pr": [[5000, 0]], "sr": sr, "st": st}}
    truth = channel_samples(1, 1, scenario="paper", geometry=geometry, relay="st")[0]
    distances = setting.draw_distances(1, "diameter", np.random.default_rng(0), "st")
    np.testing.assert_allclose(truth.ravel(), setting.gain_to_noise(distances[0]), rtol=1e-5)


def test_the_two_relays_are_compared_on_the_same_drops():
    by_sr, by_st = (
        gains_at(*setting.draw_distances(6, "diameter", np.random.default_rng(0), relay))
        for relay in ("sr", "st")
    )
    np.testing.assert_array_equal(by_sr[:, [0, 3]], by_st[:, [0, 3]])
    sr, st = (
        np.array([grid_optimum(g, np.ones(3), (3, 3), Radio()) for g in gains])
        for gains in (by_sr, by_st)
    )
    row = relays.relay_table(by_sr, by_st).set_index("qos_primary").loc[3]
    assert row.st_above_sr_db_mean == pytest.approx(10 * np.log10(st / sr).mean())
    assert row.apart_db_median == pytest.approx(np.median(abs(10 * np.log10(st / sr))))
    assert row.better_relay_saves_percent == pytest.approx(
        100 - 100 * np.minimum(sr, st).sum() / sr.sum()
    )


@pytest.mark.slow
def test_the_timed_claims_are_ratios_of_batched_times(out):
    times = read(out, "fig7_time")
    known = times.scheme.map({"newton": 2, "kkt": 14, "exhaustive": 600})
    times["time_s_median"] = known.where(times.call == "batch", 1)
    table = claims.timed_claims_table(times)
    assert table.value.tolist() == pytest.approx([7, 3, 300])
    assert table.holds.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--drops", 0], "--drops must be a whole number of at least 1"),
        (["--drops", 10**9], "--drops must be at most"),
        (["--seed", -1], "--seed"),
        (["--geometry", "diamter"], "Did you mean 'diameter'"),
        (["--pair-m", 1, 0, 1, 1], "positive distances"),
        (["--pair-m", 1e6, 1e6, 1e6, 1e6], "shorter distances"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, arguments, message):
    assert wsp_paper("--out", tmp_path / "out", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    (tmp_path / "taken").touch()
    assert wsp_paper("--out", tmp_path / "taken") == 2
    assert "Name a folder" in capsys.readouterr().err
