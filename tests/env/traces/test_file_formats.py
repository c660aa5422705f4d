"""The same measurements give the same gains in every form that they can be saved in."""

import gzip
import json
import pickle
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from logs import (
    DATAFRAME,
    GAINS,
    LINKS,
    POWERS,
    SAMPLES,
    TITLES,
    csv_text,
    decibels,
    mat,
    npz,
    saved,
    workbook,
)
from wsp_env import InputError, load_scenario
from wsp_env.files import json_tables
from wsp_env.traces import TraceOptions, read_trace, save_scenario

RECORDS = DATAFRAME.to_dict("records")
VECTORS = {name: np.array(DATAFRAME[name].tolist()) for name in TITLES}
COEFFICIENTS = np.sqrt(POWERS) * np.exp(1j * np.arange(12).reshape(POWERS.shape))


def wide(layout, *further):
    titles = [layout.format(*link) for link in LINKS] + [title for title, _ in further]
    rows = [(t, *gains, *(cell for _, cell in further)) for t, gains in enumerate(GAINS)]
    return csv_text(rows, ",".join(["time", *titles]))


@pytest.mark.parametrize(
    "layout",
    [
        *("{}->{}", "{} → {}", "{}=>{}", "{}>{}", "{1}<-{0}", "{} to {}", "{}_to_{}", "{}-{}"),
        *("{}_{}", "{}:{}", "rssi_{}_{}", "RSSI {}->{} (dBm)", "{}->{} [dB]", "{}_to_{}_rssi_dbm"),
        *("rssi({}->{})", "mean_rssi:{}-{}", "link_{}_{}", "from {} to {}", "tx_{}_rx_{}"),
    ],
)
def test_a_column_for_each_link(read, layout):
    trace = read(wide(layout, ("room_temp", 21)))
    assert (decibels(trace), trace.nodes) == (GAINS, ("ash", "elm", "fir", "oak"))
    assert trace.facts["Ignored"] == "'room_temp'"


def test_a_links_own_checks_apply_to_it_alone(read):
    trace = read(wide("rssi {}->{}", ("pdr fir->oak", 0), ("lqi ash->elm", 99)))
    assert decibels(trace) == [[*gains[:3], -np.inf] for gains in GAINS]
    assert trace.facts["Ignored"] == "'lqi ash->elm'"


def test_links_in_other_layouts(read):
    assert decibels(read(csv_text(GAINS, "gain_pp_db,gain_ps_db,gain_sp_db,gain_ss_db"))) == GAINS
    trace = read(wide("{}->{}", ("mean_rssi", -1), ("gateway", "x")))
    assert (decibels(trace), trace.facts["Ignored"]) == (GAINS, "'mean_rssi', 'gateway'")
    assert decibels(read(wide("{}->{}").removeprefix("time"))) == GAINS
    rows = [(t, f"{a}->{b}", value) for t, a, b, value in SAMPLES]
    assert decibels(read(csv_text(rows, "time,link,rssi"))) == GAINS


@pytest.mark.parametrize("relay", ["sr", "st"])
def test_ps_and_sp_are_the_links_of_whichever_node_relays(read, relay):
    names = ("pp", "ps", "sp", "ss")
    rows = [(t, name, GAINS[t][i]) for t in range(3) for i, name in enumerate(names)]
    for text in (csv_text(GAINS, ",".join(names)), csv_text(rows, "time,link,rssi")):
        trace = read(text, relay=relay)
        assert (decibels(trace), trace.nodes) == (GAINS, ("PT", "PR", "ST", "SR"))


def test_a_fault_in_a_links_column_is_placed(read):
    with pytest.raises(InputError, match=r"line 3, column 'oak->elm': '127'.*--missing=127"):
        read(wide("{}->{}").replace("-64", "127"))
    with pytest.raises(InputError, match=r"--tx-power-dbm.*--quantity"):
        read(wide("{}->{}"), tx_power_dbm=None)


def uplinks():
    """As a network server writes them: a record for each packet, which lists who heard it."""
    for (time, source), heard in DATAFRAME.groupby(["time", "src"]):
        receivers = [{"gatewayId": r.dst, "rssi": r.rssi} for r in heard.itertuples()]
        yield {"time": int(time), "info": {"devEui": source, "tags": [1]}, "rxInfo": receivers}


JSON_FORMS = {
    **{
        way: DATAFRAME.to_json(orient=way)
        for way in ("records", "columns", "index", "split", "table")
    },
    "lines": DATAFRAME.to_json(orient="records", lines=True),
    "lines below a title": "\n".join(map(json.dumps, [{"site": "a, b"}, *RECORDS])),
    "lines below a comment": "# exported today\n" + DATAFRAME.to_json(orient="records", lines=True),
    "fenced": f"```json\n{json.dumps(RECORDS)}\n```\n",
    "indented": json.dumps(RECORDS, indent=2),
    "one after another": "".join(json.dumps(record, indent=1) for record in RECORDS),
    "wrapped": json.dumps({"nodes": [{"id": 1}], "result": {"n": 12, "data": RECORDS}}, indent=1),
    "lists": json.dumps({"site": "x", "seen": ['"a,"', "]"], **DATAFRAME.to_dict("list")}),
    "rows": json.dumps([TITLES, *SAMPLES]),
    "rows in lines": "\n".join(map(json.dumps, [TITLES, *SAMPLES])),
    "texts": DATAFRAME.astype(str).to_json(orient="records"),
    "nested": "\n".join(map(json.dumps, uplinks())),
    "links": json.dumps(
        [{"t": t, **{f"{a}->{b}": GAINS[t][i] for i, (a, b) in enumerate(LINKS)}} for t in range(3)]
    ),
    "lines with commas": "".join(f"{json.dumps(record)},\n" for record in RECORDS),
    "last commas": json.dumps({"data": RECORDS}, indent=1).replace("\n ]", ",\n ],"),
    "pages": "\n".join(json.dumps(RECORDS[start : start + 4]) for start in (0, 4, 8)),
    "null for a part": json.dumps(
        [
            {"tx": None, "t": 0},
            *({"t": t, "tx": {"src": a}, "rx": b, "rssi": v} for t, a, b, v in SAMPLES),
        ]
    ),
    "gaps": json.dumps([{"time": 0, "rssi": np.nan}, *RECORDS, {"rssi": None, "crc": False}]),
}


@pytest.mark.parametrize("batch", [7, 60, 2**15])
@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_in_any_layout(read, form, batch, monkeypatch):
    monkeypatch.setattr(json_tables, "_BATCH", batch)
    assert decibels(read(JSON_FORMS[form])) == GAINS


@pytest.mark.parametrize("lines", [False, True])
@pytest.mark.parametrize(
    ("written", "name"),
    [
        (str(2**64 + 1), str(2**64 + 1)),
        ("9" * 5000, "9" * 5000),
        ("12e999999999999999999999", "12e999999999999999999999"),
        ("-Infinity", "-Infinity"),
        (r'"NaN, ] \" 1e5,}"', 'NaN, ] " 1e5,}'),
        (r'"\ud83d\ude00 \udc00 \\ud800"', "\U0001f600 \\udc00 \\ud800"),
    ],
    ids=["past 64 bits", "long", "exponent", "infinity", "syntax in a text", "surrogates"],
)
def test_json_keeps_an_id_as_it_is_written(read, written, name, lines):
    trace = read(JSON_FORMS["lines" if lines else "records"].replace('"oak"', written))
    assert (decibels(trace), trace.nodes[3]) == (GAINS, name)


def test_json_is_decoded_like_any_text_and_lists_what_it_ignores(read):
    trace = read(gzip.compress(JSON_FORMS["wrapped"].replace("\n", "\r\n").encode("utf-16")))
    assert (decibels(trace), trace.facts["Ignored"]) == (GAINS, "'nodes', 'result.n'")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JSON_FORMS["lines"].replace("-63", "true"), "line 3, column 'rssi': 'True'"),
        (JSON_FORMS["records"].replace("-63", "[1]"), "record 3, column 'rssi'"),
        (JSON_FORMS["lines"][:-4], "line 12: .*cut short"),
        (JSON_FORMS["records"][:-1], "cut short"),
        (JSON_FORMS["indented"].replace("-63", "-63 1"), "line 18: .*not valid JSON.*Correct it"),
        (JSON_FORMS["lines"].replace("-60", "-60 1"), "line 12: .*not valid JSON.*Correct it"),
        (JSON_FORMS["lines"].replace("-63", '-63,"rssi":-1'), "line 3: .*'rssi' twice"),
        (JSON_FORMS["lists"].replace("-63, ", ""), "'time' and 'rssi' do not have the same rows"),
        (JSON_FORMS["columns"].replace('"0":-81', '"99":-81'), "do not have the same rows"),
        (json.dumps({"a": RECORDS, "b": RECORDS}), "each of 'a' and 'b'"),
        (json.dumps([*RECORDS, 5]), "record 13: this is no record"),
        ("[]", "no records"),
    ],
)
def test_doubtful_json_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_workbook_with_a_title_notes_dates_and_a_merged_cell(read):
    start = datetime(2024, 1, 31, 23, 59, 59)
    rows = [(None, start + timedelta(seconds=t), *rest) for t, *rest in SAMPLES]
    notes = [("time", "source"), ("UTC", "our lab")]
    data = workbook("B4:B7", Notes=notes, Log=[(), (None, "Trial 4"), (None, *TITLES), *rows])
    trace = read(data)
    assert decibels(trace) == GAINS
    assert "sheet Notes" in trace.facts["Ignored"]


def test_one_of_several_sheets_is_chosen_by_the_user(read):
    data = workbook(Mon=[TITLES, *SAMPLES[:4]], Tue=[TITLES, *SAMPLES])
    with pytest.raises(InputError, match=r"'Mon', 'Tue'.*--sheet"):
        read(data)
    assert decibels(read(data, sheet="Tue")) == GAINS


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1-70", "a formula")])
def test_a_cell_without_a_result_is_not_taken_for_an_empty_one(read, cell, shown):
    with pytest.raises(InputError, match=f"sheet 'Log', row 15, column 'rssi': '{shown}"):
        read(workbook(Log=[(), TITLES, *SAMPLES, (3, "ash", "elm", cell)]))


def test_an_open_document_sheet(read):
    def write(file):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        rows = ("".join(map(cell.format, row)) for row in [TITLES, *SAMPLES])
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="Log">{body}</table:table>')

    assert decibels(read(saved(write))) == GAINS


@pytest.mark.parametrize("save", [npz, mat])
def test_named_arrays(read, save):
    trace = read(save(h=COEFFICIENTS, carrier_hz=np.array(3.5e9)))
    assert decibels(trace) == GAINS
    assert "complex coefficients h became power gains" in trace.facts["Values"]
    assert trace.facts["Ignored"] == "'carrier_hz'"
    both = save(a=POWERS * 2, path_loss_db=-10 * np.log10(POWERS))
    with pytest.raises(InputError, match="--variable"):
        read(both)
    assert decibels(read(both, variable="path_loss_db")) == GAINS


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, COEFFICIENTS),
        npz(PL=POWERS),
        npz(**VECTORS),
        npz(log=np.rec.fromarrays(list(VECTORS.values()), names=TITLES)),
        mat(True, rays={"h": POWERS, "site": "yard"}),
        mat(**VECTORS | {"src": VECTORS["src"].astype(object)}),
    ],
    ids=["complex npy", "linear path loss", "vectors", "record array", "struct", "cell array"],
)
def test_other_layouts_of_arrays(read, data):
    assert decibels(read(data)) == GAINS


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (npz(h=POWERS[:, 0]), {}, r"'h' \(3, 1, 4\).*needs an array of shape"),
        (npz(h=COEFFICIENTS), {"quantity": "gain-db"}, "not decibels"),
        (npz(h=COEFFICIENTS / abs(COEFFICIENTS)), {}, "lack the path loss"),
        (npz(rssi=10 * np.log10(POWERS)), {"tx_power_dbm": None}, "--tx-power-dbm"),
        (npz(**VECTORS | {"rssi": np.zeros(5)}), {}, "differ in length"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(400), {}, "'-v7'"),
    ],
    ids=range(6),
)
def test_doubtful_arrays_are_refused(read, data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_no_pickle_is_loaded(read, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "loaded"), "w")

    objects = np.array([Marker()] * 12)
    for data in (pickle.dumps(objects), saved(np.save, objects), npz(**VECTORS | {"src": objects})):
        with pytest.raises(InputError, match="never loaded"):
            read(data)
    assert decibels(read(npz(h=POWERS, settings=objects))) == GAINS
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    "dataframe",
    [
        DATAFRAME,
        DATAFRAME.sample(frac=1, random_state=0).astype({"src": "category", "rssi": "Float32"}),
        DATAFRAME.set_index(["time", "src"]),
        DATAFRAME.assign(time=pd.to_timedelta(DATAFRAME.time, "ms"), tags=[[1]] * 12),
        DATAFRAME.drop(columns="time").set_index(
            pd.to_datetime(DATAFRAME.time.to_numpy(), utc=True)
        ),
        DATAFRAME.pivot(index="time", columns=["src", "dst"], values="rssi"),
        DATAFRAME.pivot(index="time", columns=["src", "dst"]),
        pd.concat(
            [
                DATAFRAME.assign(valid=True),
                DATAFRAME.assign(valid=False, rssi=-1),
                DATAFRAME[["time"]],
            ]
        ),
    ],
)
def test_a_dataframe(dataframe, tmp_path):
    before = dataframe.copy()
    trace = read_trace(dataframe, TraceOptions(tx_power_dbm=0))
    assert decibels(trace) == GAINS
    pd.testing.assert_frame_equal(dataframe, before)
    save_scenario(trace, tmp_path / "dataframe.toml")
    assert load_scenario(tmp_path / "dataframe.toml").description == "Replays the DataFrame"
