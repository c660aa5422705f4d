"""`wsp solve` and `wsp trace`, as a user runs them."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from logs import SAMPLES, csv_text, workbook
from oracles import brute_force, rates
from wsp_env import Radio, allocate, load_scenario

DISTANCES = "distance_pp_m,distance_ps_m,distance_sp_m,distance_ss_m"
ROW = "10000,5000,5000,5000"
LOG = "time,src,dst,rssi\n" + "".join(
    f"{time},{link},{127 if time == 3 else -60 - time}\n"
    for time in range(10)
    for link in ("a,b", "a,d", "d,b", "c,d")
)
TRACE = "trace log.csv --tx-power-dbm 0 --missing 127,-200 --out site/lab.toml"


@pytest.fixture
def solve(wsp, tmp_path):
    def solve(text, options="", status=0):
        (tmp_path / "pairs.csv").write_text(text)
        printed = wsp(f"solve pairs.csv {options}", status)
        return printed if status else pd.read_csv(io.StringIO(printed))

    return solve


def test_distances_give_the_check_values_of_the_letters_geometry(solve):
    text = DISTANCES + "".join(f"\n10000,{d},5000,5000" for d in (5000, 10000, 15000))
    exact, smooth = solve(text, "--method exact"), solve(text, "--continuous")
    np.testing.assert_allclose(exact.wsp_w, [2.5118864e-4, 1.0295514e-3, 3.4775840e-3], rtol=1e-7)
    np.testing.assert_allclose(smooth.wsp_w, [2.2591315e-4, 9.4335871e-4, 3.2713054e-3], rtol=1e-6)
    np.testing.assert_allclose(smooth[["achieved_primary", "achieved_secondary"]], 3, rtol=1e-6)


def test_each_column_and_option_reaches_the_allocator(solve):
    result = solve(
        "Q_s;Loss ps (dB);gain_pp_db;W_ST;gain_to_noise_sp_db;d_ss_m;weight_pt;qos_primary\n"
        "1,5;80;-95,5;0,25;50;100;4;2\n",
        "--noise-dbm -100 --path-loss-exponent 4 --p-max-dbm 10 --power-step-db 0.5",
    )
    gains = [10**-9.55 / 1e-13, 1e-8 / 1e-13, 1e5, 100**-4 / 1e-13]
    radio = Radio(p_max_dbm=10, power_step_db=0.5)
    expected = allocate(gains, (4, 1, 0.25), (2, 1.5), radio=radio)
    assert result.feasible[0]
    np.testing.assert_allclose(result[["theta", "wsp_w"]], [[expected.theta, expected.wsp]])
    dbm = result[["power_pt_dbm", "power_sr_dbm", "power_st_dbm"]].to_numpy()[0]
    np.testing.assert_allclose(10 ** (dbm / 10) / 1000, expected.power_w)


def test_rows_keep_their_order_labels_and_repeats(solve):
    result = solve(f"name,{DISTANCES},qos_primary\nb,{ROW},\n=1+1,{ROW},90\nb,{ROW},3\n")
    assert result.name.tolist() == ["b", "'=1+1", "b"]
    assert result.feasible.tolist() == [True, False, True]
    assert result.wsp_w[0] == result.wsp_w[2]
    assert result.loc[1, "theta":].isna().all()


def test_distances_are_floored_at_a_metre_and_a_dead_link_is_ordinary(solve):
    result = solve(f"{DISTANCES}\ninf,0,0.5,1\ninf,1,1,1\n1,1,1,inf\n", "--noise-dbm -20")
    assert result.feasible.tolist() == [True, True, False]
    assert result.wsp_w[0] == result.wsp_w[1]


def test_a_result_can_be_solved_again(solve):
    first = solve(f"name,{DISTANCES}\na,{ROW}\n")
    pd.testing.assert_frame_equal(solve(first.to_csv(index=False)), first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pp_db,ps_db,sp_db,ss_db\n52,63,63,63", "line 2, column 'pp_db': '52' is not a channel"),
        ("pp,ps,sp,ss\n1,1,1,1", "gain_pp_db, loss_pp_db"),
        ("pp_db,ps_db,sp_db\n-1,-1,-1", "no ss column"),
        (f"{DISTANCES},gain_pp_db\n{ROW},-1", "could be the pp column"),
        (f"{DISTANCES}\n{ROW}\n1,-1,1,1", "line 3, column 'distance_ps_m'"),
        (f"{DISTANCES}\n1,,1,1", "the empty cell is not a number"),
        (f"{DISTANCES}\n10.000,5.000,5.000,5.000".replace(",", ";"), "thousands separator"),
        (f"name,{DISTANCES}\na,{ROW}\nTotal,{ROW}", "line 3, column 'name'"),
        (f"{DISTANCES},wieght_pt\n{ROW},2", "'wieght_pt' looks like a setting"),
        (f"{DISTANCES},noise_dbm\n{ROW},-90", "'noise_dbm' looks like a setting"),
        (f"{DISTANCES},w_pt,w_sr,w_st\n{ROW},0,0,0", "line 2, column 'w_st'"),
        (f"{DISTANCES},qos_primary\n{ROW},-3", "line 2, column 'qos_primary'"),
        (f"{DISTANCES},qos_primary\n{ROW},nan", "line 2, column 'qos_primary'"),
    ],
)
def test_a_doubtful_table_is_refused(solve, text, message):
    assert message in solve(text, status=2)


def test_solve_reads_every_form_alike(wsp, tmp_path):
    titles = ["name", *DISTANCES.split(","), "weight_pt"]
    rows = [["a", 10000, 5000, 5000.125, 5000, 2], ["b", 9000, 1.234, 5000, 5000, None]]
    frame = pd.DataFrame(rows, columns=titles)
    frame.to_csv("pairs.csv", index=False)
    frame.to_json("pairs.json", orient="records")
    frame.to_json("pairs.jsonl", orient="records", lines=True)
    (tmp_path / "pairs.xlsx").write_bytes(workbook(Old=[titles, rows[0]], New=[titles, *rows]))
    np.savez("pairs.npz", **{title: np.array(frame[title].tolist()) for title in titles})
    expected = wsp("solve pairs.csv")
    for arguments in ("pairs.json", "pairs.jsonl", "pairs.xlsx --sheet New", "pairs.npz"):
        assert wsp(f"solve {arguments}") == expected


@pytest.mark.parametrize("option", ["--noise-dbm -100", "--path-loss-exponent 3", "--seed 1"])
def test_an_option_without_effect_draws_a_warning(solve, option):
    text = "lambda_pp_db,lambda_ps_db,lambda_sp_db,lambda_ss_db\n50,60,60,60\n"
    with pytest.warns(UserWarning, match=f"{option.split()[0]} is not used"):
        assert solve(text, option).equals(solve(text))


def test_a_change_to_no_scenario_draws_a_warning(wsp):
    with pytest.warns(UserWarning, match="--set is not used"):
        assert "urban" in wsp("scenarios --set primaries=2")


def test_a_setting_beside_the_pairs_is_not_passed_over(solve):
    pair = dict.fromkeys(DISTANCES.split(","), 5000)
    assert "looks like a setting" in solve(json.dumps({"qos_p": 1, "pairs": [pair]}), status=2)


def test_solve_replaces_a_file_only_when_told_and_never_its_input(wsp, tmp_path):
    (tmp_path / "pairs.csv").write_text(f"{DISTANCES}\n{ROW}\n")
    (tmp_path / "out.csv").write_text("mine")
    assert "--force" in wsp("solve pairs.csv --out out.csv", 2)
    assert "destroy the input" in wsp("solve pairs.csv --out pairs.csv --force", 2)
    assert (tmp_path / "out.csv").read_text() == "mine"
    wsp("solve pairs.csv --out out.csv --force")
    assert (tmp_path / "out.csv").read_text() == wsp("solve pairs.csv")


def test_trace_reports_what_it_read(wsp, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    report = " ".join(wsp(f"{TRACE} --train-share 0.5").split())
    for fact in (
        "Rows 40 read, 36 kept",
        "4 without a value",
        "Links 4 of 12 heard",
        "Primaries a -> b Secondaries c -> d",
        "median 1, most 2",
        "-100 dBm (assumed",
        "Subframes 9; the first 50% train",
        "Feasible 100.0%",
    ):
        assert fact in report
    assert load_scenario(tmp_path / "site/lab.toml").subframes == 2


def test_trace_says_what_it_corrected_and_can_be_told_not_to(wsp, tmp_path):
    rows = [(*s, 1, 0, 7, "x") for s in SAMPLES] + [(3, "ash", "elm", -80, 0, 0, 7, "x")]
    (tmp_path / "log.csv").write_text(csv_text(rows, "time,src,dst,rssi,crc,snr,sf,note"))
    report = " ".join(wsp(f"{TRACE} --where sf=7").split())
    for fact in ("Ignored 'note'", "1 failed by 'crc'", "median of 3.0 dB", "wsp evaluate"):
        assert fact in report
    corrected = np.load("site/lab.gains.npy")
    assert "'crc', 'snr'" in wsp(f"{TRACE} --ignore-column crc,snr --force")
    raw = np.load("site/lab.gains.npy")
    assert len(raw) == 4
    np.testing.assert_allclose(raw[:3], 2 * corrected)


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ([row for row in SAMPLES if row[1] != "oak"], "", "the hop sp"),
        (SAMPLES, "--noise-dbm -20", "No pair is feasible"),
    ],
)
def test_a_trace_that_scores_nothing_is_not_offered_for_it(wsp, tmp_path, rows, options, warning):
    (tmp_path / "log.csv").write_text(csv_text(rows))
    report = wsp(f"{TRACE} {options}")
    assert warning in report
    assert "wsp evaluate" not in report


def test_trace_replaces_files_only_when_told(wsp, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    wsp(TRACE)
    before = np.load("site/lab.gains.npy")
    assert "--force" in wsp(f"{TRACE} --noise-dbm -90", 2)
    assert "destroy the input" in wsp("trace site/lab.gains.npy --out site/lab.toml --force", 2)
    np.testing.assert_array_equal(np.load("site/lab.gains.npy"), before)
    wsp(f"{TRACE} --noise-dbm -90 --force")
    np.testing.assert_allclose(np.load("site/lab.gains.npy"), before / 10)
    assert {path.name for path in (tmp_path / "site").iterdir()} == {"lab.toml", "lab.gains.npy"}


def test_a_refused_trace_writes_nothing(wsp, tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    assert "line 14" in wsp("trace log.csv --tx-power-dbm 0 --out site/lab.toml", 2)
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_solve_takes_the_protocol_and_the_relay(solve):
    text = f"{DISTANCES},weight_sr,weight_st\n{ROW},9,2\n"
    gain = np.array([10000.0, 5000, 5000, 5000]) ** -3.8 / 10**-20.4
    for relay, weights, column in [("sr", (1, 9, 2), "sr"), ("st", (1, 2, 2), "relay")]:
        row = solve(text, f"--protocol af --relay {relay}").iloc[0]
        assert row.wsp_w == pytest.approx(brute_force(gain, weights, (3, 3), Radio(), "af"))
        dbm = row[["power_pt_dbm", f"power_{column}_dbm", "power_st_dbm"]].to_numpy(float)
        reached = rates(gain, row.theta, 10 ** (dbm / 10 - 3), "af")
        assert row.achieved_primary == pytest.approx(reached[0])
    assert "does not apply to protocol 'af'" in solve(text, "--protocol af --method kkt", 2)


def test_a_trace_takes_the_links_of_its_relay(wsp, tmp_path):
    links = {"a,b": -60, "a,c": -61, "c,b": -62, "c,d": -63, "a,d": -71, "d,b": -72}
    rows = [f"{time},{link},{rssi}" for time in range(4) for link, rssi in links.items()]
    (tmp_path / "log.csv").write_text("\n".join(["time,src,dst,rssi", *rows]))
    for relay, rssi in {"sr": [-60, -71, -72, -63], "st": [-60, -61, -62, -63]}.items():
        wsp(f"trace log.csv --tx-power-dbm 0 --nodes a,b,c,d --relay {relay} --out {relay}.toml")
        scenario = load_scenario(f"{relay}.toml")
        assert scenario.relay == relay
        gains_db = 10 * np.log10(np.load(scenario.trace.file)[0, 0, 0])
        np.testing.assert_allclose(gains_db, np.add(rssi, 130))
    with pytest.warns(UserWarning, match="the trace's ps and sp stay the links of relay = 'sr'"):
        load_scenario("sr.toml", relay="st")
