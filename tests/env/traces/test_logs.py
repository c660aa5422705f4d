"""What real logs hold beside their values is honoured, or said to be ignored."""

import json

import numpy as np
import pytest

from logs import GAINS, LINKS, SAMPLES, csv_text, decibels
from wsp_env import InputError
from wsp_env.traces import read_trace

DEAD = -np.inf
NODES = ("ash", "elm", "fir", "oak")


def log(title, usual, *further):
    """The usual samples with one more column, and then further rows."""
    return csv_text([(*s, usual) for s in SAMPLES], f"time,src,dst,rssi,{title}") + "\n".join(
        further
    )


@pytest.mark.parametrize("title", ["pdr", "PRR", "Delivery ratio (%)", "packet_reception_rate"])
@pytest.mark.parametrize(
    ("value", "zero"), [("", "0"), ("None", "0.0"), ("-85", "0e0"), ("0", "0 %"), ("lost", '"0,0"')]
)
def test_a_delivery_ratio_of_zero_is_a_fresh_dead_link(read, title, value, zero):
    trace = read(log(title, 0.9, f"3,fir,oak,{value},{zero}", "3,ash,elm,-84,1", "4,ash,elm,-85,1"))
    assert decibels(trace) == [*GAINS, [-84, -68, -65, DEAD], [-85, -68, -65, DEAD]]
    assert trace.facts["Dead links"].startswith("1 samples")


def test_a_dead_link_is_not_revived_by_its_opposite_nor_picked(read):
    rows = [(*s, int(s[1] != "oak")) for s in SAMPLES] + [(0, "elm", "oak", -50, 1)]
    trace = read(csv_text(rows, "time,src,dst,rssi,pdr"), reciprocal=True, nodes=NODES)
    assert [row[2] for row in decibels(trace)] == [DEAD] * 3
    silent = [f"{t},{a}2,{b}2,,0" for t in range(9) for a, b in LINKS]
    assert read(log("pdr", 1, *silent)).nodes == NODES


def test_a_mean_of_repeats_is_dead_only_if_all_are(read):
    text = log("pdr", 1, "0,fir,oak,,0", "3,fir,oak,,0", "3,fir,oak,-1,0")
    assert [row[3] for row in decibels(read(text, repeats="mean"))] == [-58, -59, -60, DEAD]


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("crc", "1", "0"),
        ("CRC OK", "TRUE", "false"),
        ("valid", "1.0", "0.0"),
        ("isValid", "yes", "no"),
        ("crc_status", "CRC_OK", "BAD_CRC"),
        ("crc", "1", "-1"),
        ("fcs", "pass", "fail"),
        ("crc_error", "0", "1"),
        ("bad_crc", "False", "True"),
    ],
)
def test_damaged_packets_are_set_aside_whatever_they_hold(read, title, good, bad):
    trace = read(log(title, good, f"1.5,ash,elm,-49,{bad}", f"?,,e!m,x,{bad}"))
    assert decibels(trace) == GAINS
    assert f"2 failed by '{title}'" in trace.facts["Set aside"]
    assert not trace.warnings


def test_every_validity_column_counts_until_it_is_turned_off(read):
    text = log("crc,valid", "1,1", "3,ash,elm,-79,0,1", "4,ash,elm,-78,1,0")
    assert decibels(read(text)) == GAINS
    assert [row[0] for row in decibels(read(text, ignore_columns=("CRC",)))[3:]] == [-79]


@pytest.mark.parametrize(("title", "cell"), [("crc", "0x3fa2"), ("crc_errors", "7")])
def test_checksums_and_counts_are_not_taken_for_verdicts(read, title, cell):
    trace = read(log(title, cell, "3,ash,elm,-84,0", "4,ash,elm,-85,1"))
    assert len(decibels(trace)) == 5
    assert trace.facts["Ignored"] == f"'{title}'"
    assert f"'{title}' is ignored" in trace.warnings[0]


@pytest.mark.parametrize("title", ["snr", "SNR (dB)", "lsnr", "loRaSNR", "mean_snr"])
@pytest.mark.parametrize("snr_db", [-17.5, 0, 9])
def test_the_noise_is_taken_out_of_the_rssi(read, title, snr_db):
    noise_share = 10 ** (-snr_db / 10)
    total = [
        (*s[:3], 10 * np.log10(10 ** (s[3] / 10) * (1 + noise_share)), snr_db) for s in SAMPLES
    ]
    text = csv_text(total, f"time,src,dst,rssi,{title}")
    trace = read(text)
    assert decibels(trace) == GAINS
    assert "corrected" in trace.facts["SNR"]
    raw = decibels(read(text, ignore_columns=(title,)))
    np.testing.assert_allclose(np.ravel(raw), [row[3] for row in total])


def test_an_snr_corrects_only_an_rssi_and_only_where_it_is_known(read):
    gain = read(log("snr", -10).replace("rssi", "gain_db"))
    assert (decibels(gain), gain.facts["Ignored"]) == (GAINS, "'snr'")
    for unknown in ("", "127"):
        trace = read(log("snr", unknown))
        assert decibels(trace) == GAINS
        assert "12 rows have no usable SNR" in trace.warnings[0]


def test_unfamiliar_checks_draw_a_warning_and_can_be_named(read):
    text = log("snr_ant1,hdr_crc,note", "0,1,x", "3,ash,elm,-70,0,0,x")
    trace = read(text)
    assert trace.facts["Ignored"] == "'snr_ant1', 'hdr_crc', 'note'"
    assert "--snr-column" in trace.warnings[0]
    assert "--valid-column" in trace.warnings[1]
    named = read(text, snr_column="snr_ant1", valid_column="hdr_crc")
    np.testing.assert_allclose(decibels(named), np.array(GAINS) - 10 * np.log10(2))


@pytest.mark.parametrize(
    "where",
    [
        ("SF=7",),
        ("sf = 7.0",),
        ("sf!=12",),
        ("sf<8", "time>=0"),
        ("sf=7,9", "time<3"),
        ("sf=7", "sf=9", "time<=2"),
        {"sf": 7},
    ],
)
def test_where_keeps_the_rows_that_meet_it(read, where):
    nine = ["3,ash,elm,-70,9"] * ("9" in str(where))
    trace = read(log("sf", 7, "1,ash,elm,oops,12", *nine), where=where)
    assert decibels(trace) == GAINS
    assert f"{1 + len(nine)} by --where" in trace.facts["Set aside"]


def test_a_comma_in_where_is_a_decimal_mark_only_if_the_column_has_one(read):
    header = "time,src,dst,rssi,antenna"
    numbered = csv_text([(*s, s[0]) for s in SAMPLES], header)
    assert decibels(read(numbered, where=("antenna=1,0",))) == GAINS[:2]
    decimal = csv_text([(*s, f'"{s[0]},0"') for s in SAMPLES], header)
    assert decibels(read(decimal, where=("antenna=1,0",))) == GAINS[1:2]


def test_where_does_not_take_a_thousands_separator_for_a_decimal_mark(read):
    text = log("distance", 800, '3,ash,elm,-99,"1,200"')
    with pytest.raises(InputError, match="'1,200' may have a decimal mark or a thousands"):
        read(text, where=("distance<1000",))
    assert decibels(read(text, where=("distance>2",), decimal="comma")) == GAINS


def test_gains_over_noise_are_not_read_a_thousand_times_too_small(read):
    options = {"quantity": "gain-to-noise", "tx_power_dbm": None}
    with_commas = csv_text([(*s[:3], '"250,125"') for s in SAMPLES])
    for decimal in (None, "point"):
        with pytest.raises(InputError, match="'250,125' may have a decimal mark or a thousands"):
            read(with_commas, decimal=decimal, **options)
    with_points = csv_text([(*s[:3], 250.125) for s in SAMPLES])
    for trace in (read(with_commas, decimal="comma", **options), read(with_points, **options)):
        np.testing.assert_allclose(trace.gain_to_noise, 250.125)


def test_a_noise_floor_beside_values_that_include_it_draws_a_warning(read):
    text = csv_text([(*s[:3], 1e6) for s in SAMPLES])
    trace = read(text, quantity="gain-to-noise", noise_dbm=-90, tx_power_dbm=None)
    np.testing.assert_allclose(trace.gain_to_noise, 1e6)
    assert "--noise-dbm is not used" in trace.warnings[0]
    assert "Noise" not in trace.facts


def test_path_losses_that_look_like_ratios_draw_a_warning(read):
    text = csv_text([(*s[:3], 10 ** (s[3] / 10)) for s in SAMPLES], "time,src,dst,path_loss")
    assert "--quantity gain-linear" in read(text, tx_power_dbm=None).warnings[0]
    assert decibels(read(text, quantity="gain-linear")) == GAINS


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ("sf",)}, "COLUMN=VALUE"),
        ({"where": ("bw=1",)}, "no column 'bw' among time, src"),
        ({"where": ("sf=8",)}, "no row has '8'.*one of: 7"),
        ({"where": ("sf=7", "time>9")}, "no row meets"),
        ({"ignore_columns": ("snr",)}, "spelling of --ignore-column"),
        ({"sheet": "a"}, "--sheet applies to workbooks"),
        ({"variable": "a"}, "--variable applies"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(log("sf", 7), **options)


def k7(*rows):
    header = json.dumps({"channels": [11, 12, 13]})
    lines = (f"2021-06-01T10:00:0{row[0]}.0{row[1:]},1.0" for row in rows)
    return "\n".join([header, "datetime,src,dst,channel,mean_rssi,pdr", *lines])


def test_k7_rows_without_a_channel_count_on_all_and_without_an_end_on_no_link(read):
    text = k7(
        *("0,0,1,11,-99", "0,0,1,,-81", "0,0,3,,-66", "0,3,1,,-63", "0,2,3,,-58", "0,2,3,12,-59"),
        *("1,,,11,-40", "1,0,,11,-41", "1,,3,,-42"),
    )
    options = {"nodes": ("0", "1", "2", "3")}
    trace = read(text, **options)
    assert decibels(trace) == [[-81, -66, -63, -58], [-81, -66, -63, -59]]
    assert "3 without a source or destination" in trace.facts["Set aside"]
    assert decibels(read(text, channels=("13",), **options)) == [[-81, -66, -63, -58]]


CELLS = [(1, 1, -70), (1, 2, -84), (1, 3, -67), (3, 2, -62), (4, 3, -59)]


@pytest.mark.parametrize(
    ("ends", "links"),
    [("CellId,IMSI", CELLS), ("tx,rx", CELLS), ("a,b", CELLS), ("enb,ue", CELLS[1:])],
)
def test_ids_that_count_separately_are_not_merged_into_a_relay(read, ends, links):
    text = csv_text([(t, *link) for t in range(3) for link in links], f"time,{ends},rssi")
    options = dict(zip(("source_column", "destination_column"), ends.split(","), strict=True))
    trace = read(text, **options)
    assert not trace.can_relay
    assert "count separately" in trace.warnings[0]
    assert read(text, ids="shared", **options).can_relay


@pytest.mark.parametrize(("times", "value"), [(1, -60), (3, -5), (3, 0)])
def test_a_stray_row_or_a_loopback_leaves_the_ids_shared(read, times, value):
    rows = [(t, NODES.index(a), NODES.index(b), v) for t, a, b, v in SAMPLES]
    trace = read(csv_text(rows + [(t, 0, 0, value) for t in range(times)]))
    assert decibels(trace) == GAINS


@pytest.mark.parametrize(
    "other",
    ["Zoé 1", "zoé1", "zoé  1", "zoé 1.", "zoe\u0301 1", "zoé\u00a01", "zoé_1", "zoé 1\u200b"],
)
def test_names_that_look_alike_draw_a_warning(read, other):
    text = csv_text([*SAMPLES, (5, other, "elm", -80)]).replace("ash", "zoé 1")
    assert "look alike" in read(text).warnings[0]


@pytest.mark.parametrize("other", ["\x1b[1;32mash\x1b[0m", "<b>ash</b>&nbsp;"])
def test_a_name_in_markup_draws_a_warning(read, other):
    assert "look alike" in read(csv_text([*SAMPLES, (5, other, "elm", -80)])).warnings[0]


def test_names_that_differ_draw_none(read):
    further = [(5, name, "elm", -80) for name in ("1-11", "11-1", "1.1", "11", "101", "ash2")]
    assert not read(csv_text(SAMPLES + further)).warnings


@pytest.mark.parametrize(
    "layout",
    [
        "2023-03-17_08.15.2{}",
        "2023.03.17_08.15.2{}",
        "17.03.2023 08.15.2{}",
        "2023-03-17T08-15-20.{}Z",
        "2023_03_17_08_15_2{}",
        "2023-03-17-08-15-20-00{}",
        "2023-03-17 08h15m2{}s",
        "2023-03-17_08.1{}",
        "2023-03-17_08152{}",
        "2023:03:17 08:15:2{}",
        "2023-03-17 08:15:20:00{}",
        "2023-03-17 08.15.2{}+01:00",
        "08.15.2{}",
    ],
)
def test_clocks_without_colons_put_the_rows_in_order(read, layout):
    rows = [(layout.format(t), *rest) for t, *rest in reversed(SAMPLES)]
    assert decibels(read(csv_text(rows))) == GAINS


def test_clocks_that_are_read_as_dates_in_another_order_draw_a_warning(read):
    rows = [(["10.05.58", "10.05.59", "10.06.00"][t], *rest) for t, *rest in SAMPLES]
    assert "add a column named date" in read(csv_text(rows)).warnings[0]
    assert not read(csv_text(rows), date_order="dmy").warnings
    dated = read(csv_text([(*row, "2024-01-31") for row in rows], "time,src,dst,rssi,date"))
    assert (decibels(dated), dated.warnings) == (GAINS, [])
    assert not read(csv_text([(f"1{t}.05.24", *rest) for t, *rest in SAMPLES])).warnings


def test_gateways_alone_hold_no_relay(read):
    rows = [(0, device, mast, -90) for device in ("cow", "ewe") for mast in ("mast", "silo")]
    trace = read(csv_text(rows, "time,devEUI,gatewayId,rssi"))
    assert not trace.can_relay
    assert "the hop sp" in trace.warnings[-1]
    assert "never hold a relay" in trace.warnings[-1]
    assert "--reciprocal" not in str(trace.warnings)


NEGATIVE_LOSS = csv_text(SAMPLES, "time,src,dst,path_loss")


@pytest.mark.parametrize(
    ("text", "options", "says", "never"),
    [
        ("time,cell,rssi\n0,71,-90\n1,72,-91", {}, "one receiver", "-column"),
        ("time,lat,lon,pci,rsrp\n0,1,2,3,-90\n1,2,3,4,-91", {}, "one receiver", "-column"),
        ("time,src,rssi\n0,a,-90\n1,b,-91", {}, "one receiver", "-column"),
        ("time,src,dst,rssi\n0,a,z,-90\n1,b,z,-91", {}, "one receiver 'z'", "--"),
        ("time,src,peer,rssi\n0,a,c,-90\n1,b,d,-91", {}, "--destination-column", "--source"),
        ("src,dst,rssi\na,b,-90", {}, "no time column.*Add one", "--time-column"),
        (NEGATIVE_LOSS, {}, "--quantity gain-db", "--missing"),
        (
            csv_text([(*s[:3], -s[3]) for s in SAMPLES], "t,src,dst,gain"),
            {},
            "loss-db",
            "--missing",
        ),
        (csv_text([*SAMPLES, (3, "a", "b", 127), (4, "a", "b", 0)]), {}, "=0,127", "--quantity"),
        (csv_text(SAMPLES), {"tx_power_dbm": -60}, "transmit power", "--missing"),
        (log("channel,freq", "2,868"), {}, "--channel-column", "--time"),
        (log("tx_power,tx_power_dbm", "0,0"), {}, "--ignore-column", "--time"),
        (csv_text(SAMPLES[:3]), {}, "Measure more nodes", "--"),
        (csv_text(SAMPLES[:3]), {"primaries": 2}, "Measure more nodes", "--"),
        (csv_text(SAMPLES), {"secondaries": 2}, "Lower --secondaries", "--primaries"),
        (csv_text([*SAMPLES, (0, "ash", "elm", -1)]), {}, "--repeats mean", "--channel"),
        (log("crc", 0), {}, "--ignore-column 'crc'", "--missing"),
    ],
)
def test_a_refusal_offers_only_cures_that_can_work(read, text, options, says, never):
    with pytest.raises(InputError, match=says) as refusal:
        read(text, **options)
    assert never not in str(refusal.value).partition("/log")[2]


def test_a_folder_is_told_what_is_needed(tmp_path):
    with pytest.raises(InputError, match=r"is a folder.*Join its files.*recipe"):
        read_trace(tmp_path)
