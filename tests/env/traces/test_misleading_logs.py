"""A log that could be misread is read rightly, refused or warned of. Ordinary logs stay quiet."""

import json
import random

import numpy as np
import pandas as pd
import pytest

from logs import GAINS, LINKS, POWERS, SAMPLES, csv_text, decibels, npz
from wsp_env import InputError
from wsp_env.traces import TraceOptions, read_trace


def rounds(times, *further, level=-70):
    """A row for each link at each time, with a level that falls by 1 dB in each round."""
    return [
        (time, *link, level - number - 2 * place, *further)
        for number, time in enumerate(times)
        for place, link in enumerate(LINKS)
    ]


@pytest.mark.parametrize(
    ("title", "quantity", "unit"),
    [
        ("Prx [dBW]", "rssi-dbm", "dBW"),
        ("rxpowerdbw", "rssi-dbm", "dbw"),
        ("field (dBµV/m)", "rssi-dbm", "dBµV"),
        ("level_dBFS", "gain-db", "dBFS"),
        ("rxPowerMw", "gain-linear", "Mw"),
        ("power (W)", "gain-linear", "W"),
        ("rssi_dbm", "gain-db", "dbm"),
        ("h_db", "gain-linear", "db"),
    ],
)
def test_a_unit_in_a_name_must_agree_with_the_quantity(read, title, quantity, unit):
    with pytest.raises(InputError, match=f"gives the unit {unit},"):
        read(csv_text(SAMPLES, f"time,src,dst,{title}"), value_column=title, quantity=quantity)


def test_units_count_in_the_names_of_links_arrays_and_snrs(read):
    header = "time,v->w {0},v->snr {0},snr->w {0},n-mw->snr {0}"
    rows = [(time, *gains) for time, gains in enumerate(GAINS)]
    assert decibels(read(csv_text(rows, header.format("(dBm)")))) == GAINS
    assert decibels(read(csv_text(rows, header.format("")))) == GAINS
    with pytest.raises(InputError, match=r"'v->w \(dBW\)' gives the unit dBW"):
        read(csv_text(rows, header.format("(dBW)")))
    with pytest.raises(InputError, match="gives the unit dbw"):
        read(npz(power_dbw=10 * np.log10(POWERS)))
    with pytest.raises(InputError, match="an SNR is read in dB"):
        read(csv_text(rounds([0], 5), "time,src,dst,rssi,snr_linear"), snr_column="snr_linear")


@pytest.mark.parametrize("quantity", [None, "gain-db", "loss-db", "rssi-dbm"])
@pytest.mark.parametrize(
    "title",
    ["dlSinr", "SNR [dB]", "Es/N0", "EbNo_dB", "C/N0", "avg_sir", "Signal-to-noise", "RSRQ"],
)
def test_an_snr_is_no_gain_or_loss(read, title, quantity):
    text = csv_text(rounds(range(3), level=30), f"time,src,dst,{title}")
    with pytest.raises(InputError, match=r"is an SNR.*no gain, loss.*noise.*--tx-power-dbm"):
        read(text, value_column=title, quantity=quantity)


@pytest.mark.parametrize(
    ("top", "says"), [(250, "128 to 255"), (131, "128 to 255"), (65_470, "32768 to 65535")]
)
def test_unsigned_register_values_are_named(read, top, says):
    with pytest.raises(InputError, match=f"{says} look like raw register bytes") as refusal:
        read(csv_text(rounds(range(3), level=top)))
    assert "--quantity" not in str(refusal.value)


@pytest.mark.parametrize(
    "arrange", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[1:3])]
)
def test_a_restarted_clock_is_warned_of_with_the_column_that_shows_it(read, arrange):
    rows = rounds([0, 5, 10, 15], "mon") + rounds([1, 6, 11, 16], "tue", level=-80)
    text = csv_text([(*r, n) for n, r in enumerate(arrange(rows))], "time,src,dst,rssi,trial,seq")
    (warning,) = read(text).warnings
    assert "goes back from 15" in warning
    assert "'trial'" in warning
    assert "'seq'" not in warning
    one_run = read(text, where=("trial=tue",))
    assert ([row[0] for row in decibels(one_run)], one_run.warnings) == ([-80, -81, -82, -83], [])


def test_a_restart_onto_the_same_times_is_not_offered_a_mean(read):
    rows = rounds(range(3), 1) + rounds(range(3), 2, level=-80)
    with pytest.raises(InputError, match=r"goes back.*--where boot=2") as refusal:
        read(csv_text(rows, "time,src,dst,rssi,boot"))
    assert "--repeats" not in str(refusal.value)


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
@pytest.mark.parametrize("before", [1, 4, 7])
def test_a_wrapped_counter_is_warned_of(read, bits, before):
    times = [(7 * (number - before)) % 2**bits for number in range(8)]
    (warning,) = read(csv_text(rounds(times))).warnings
    assert f"goes back from {2**bits - 7}" in warning


def test_other_orders_of_rows_draw_no_warning(read):
    rows = rounds(range(6))
    orders = [rows[::-1], sorted(rows, key=lambda row: row[1:3]), rows * 2]
    orders += [rounds([0, 1, 3, 2, 4, 5]), *(random.Random(n).sample(rows, 24) for n in range(20))]
    assert not [order for order in orders if read(csv_text(order)).warnings]


@pytest.mark.parametrize("strangers", [1, 3])
def test_a_sample_far_above_its_link_is_warned_of_with_the_column_that_marks_it(read, strangers):
    rows = rounds(range(12), "ours") + [(t, "elm", "fir", -35 - t, "ours") for t in range(12)]
    rows += [(20 + t, "ash", "oak", -42 + t, "other") for t in range(strangers)]
    table = pd.DataFrame(rows, columns=["time", "src", "dst", "rssi", "pan"]).assign(
        seq=range(len(rows))
    )
    for trace in (read(table.to_csv(index=False)), read_trace(table, TraceOptions(tx_power_dbm=0))):
        (warning,) = trace.warnings
        assert "30 dB above all other samples of its link" in warning
        assert "--where 'pan!=other'" in warning
        assert "'seq'" not in warning
    assert not read(table.to_csv(index=False), where=("pan!=other",)).warnings


def test_deep_fades_draw_no_warning(read):
    assert not read(csv_text([*rounds(range(6)), (9, "ash", "oak", -118)])).warnings
    fading = 10 * np.log10(np.random.default_rng(0).exponential(size=2000))
    rows = [(*row[:3], -70 + fade) for row, fade in zip(rounds(range(500)), fading, strict=True)]
    assert not read(csv_text(rows)).warnings


@pytest.mark.parametrize(
    "address", ["4294967295", "65535", "255", "0xFFFF", "!ffffffff", "ff:ff:ff:ff:ff:ff", "^all"]
)
def test_a_broadcast_address_is_no_radio(read, address):
    text = csv_text([(t, a, address, v, b) for t, a, b, v in SAMPLES], "time,src,to,rssi,heard_by")
    with pytest.raises(InputError, match=r"broadcast address.*--destination-column.*heard_by"):
        read(text)
    assert decibels(read(text, destination_column="heard_by")) == GAINS
    trace = read(csv_text(SAMPLES + [(t, a, address, -60) for t in range(9) for a, _ in LINKS]))
    assert (decibels(trace), trace.facts["Nodes"]) == (GAINS, "4")
    assert "broadcast address" in trace.warnings[0]


def test_an_id_that_sends_or_is_named_is_a_radio(read):
    assert decibels(read(csv_text(SAMPLES).replace("oak", "255"))) == GAINS
    text = csv_text(SAMPLES).replace("elm", "255")
    assert decibels(read(text, nodes=("ash", "255", "fir", "oak"))) == GAINS


def with_numbers(layout):
    number = {"ash": 26, "elm": 27, "fir": 28, "oak": 43}
    return csv_text([(t, number[a], layout.format(number[b]), v) for t, a, b, v in SAMPLES])


@pytest.mark.parametrize("layout", ["!{:08x}", "0x{:x}", "0X{:04X}"])
def test_an_id_is_the_same_in_decimal_and_marked_hexadecimal(read, layout):
    trace = read(with_numbers(layout))
    assert (decibels(trace), trace.facts["Nodes"], trace.warnings) == (GAINS, "4", [])
    assert decibels(read(with_numbers(layout), nodes=("26", "27", "0x1c", "0x2b"))) == GAINS


@pytest.mark.parametrize("layout", ["{:08x}", "00:{:02X}"])
def test_an_id_that_may_be_hexadecimal_draws_a_warning(read, layout):
    assert f"'{layout.format(43)}' and '43'" in read(with_numbers(layout)).warnings[0]


@pytest.mark.parametrize(
    ("times", "gap_s"),
    [
        (["00:09.500", "00:10.750", "00:12.000"], 1.25),
        (["00:00.5", "00:01.0", "00:01.5"], 0.5),
        (["59:58.250", "1:00:00.250", "1:00:02.250"], 2),
        (["99:50", "100:00", "100:10"], 10),
        (["9:00:00", "19:00:00", "29:00:00"], 36_000),
        (["23:59:59", '"1 day, 0:00:02"', "1 days 00:00:05"], 3),
    ],
)
def test_the_time_since_a_start(read, times, gap_s):
    trace = read(csv_text([(times[t], *rest) for t, *rest in SAMPLES]))
    assert decibels(trace) == GAINS
    assert f"median {gap_s:g}, most {gap_s:g} s" in trace.facts["Gaps"]


def test_columns_that_may_name_radios_are_offered_even_if_one_never_changes(read):
    text = csv_text([(0, 7, user, -80) for user in range(4)], "time,eNB,RNTI,gain_db")
    with pytest.raises(
        InputError, match=r"--source-column and --destination-column.*'eNB', 'RNTI'"
    ):
        read(text)


@pytest.mark.parametrize("readings", [30, 300])
def test_the_needed_columns_are_shown_among_many(read, readings):
    record = {"device": "cow", "time": 0, **{f"temperature_{n}": 20 for n in range(readings)}}
    record |= {"masts": [{"name": "hill", "rssi": -90}]}
    record |= {f"humidity_{n}": 50 for n in range(readings)}
    with pytest.raises(InputError, match=r"may name radios are 'masts\.name'"):
        read(json.dumps([record]))
