"""A damaged or oversized file gives a result or an `InputError`, and never anything else."""

import contextlib
import gzip
import io
import json
import random
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from logs import DATAFRAME, GAINS, POWERS, SAMPLES, TITLES, csv_text, mat, npz, saved, workbook
from wsp_agents.training.runs import _read_weights, read_run
from wsp_env import InputError, load_scenario
from wsp_env.channels.trace_replay import _load
from wsp_env.files import read_json, read_toml
from wsp_env.traces import TraceOptions, read_trace
from wsp_experiments.cli.pair_tables import read_pairs
from wsp_experiments.sweeps.grid import read_grid

TOKENS = [
    *(b"", b"\n", b"\0", b'"', b",", b".", b"-", b":", b"[", b"]", b"{", b"}", b"[]", b"{}"),
    *(b"null", b"true", b"inf", b"1e999", b"9" * 400, b"\\ud800", b"\xff\xff\xff\x7f", b"->"),
]
PAIRS = [("name", "pp_db", "ps_db", "sp_db", "ss_db", "w_pt"), *(("a", *g, 2) for g in GAINS)]
SCENARIO = b'base = "urban"\nprimaries = 2\nweights = [1, 2, 1]\n[fading]\ncorrelation = 0.5\n'
SWEEP = (
    b'tasks = ["joint"]\nagents = ["reference"]\nseeds = [0, 1]\n[overrides]\nprimaries = [1, 2]\n'
)
STORED_RUN = Path(__file__).parents[2] / "stored/run-v1"


def trace(path):
    gains = read_trace(path, TraceOptions(tx_power_dbm=0)).gain_to_noise
    assert gains.size
    assert (np.isfinite(gains) & (gains >= 0)).all()


def pairs(path):
    assert np.isfinite(read_pairs(path, noise_dbm=-100).gain_to_noise).all()


def replayed(path):
    assert np.isfinite(_load(path, (1, 1, 4))).all()


def run(path):
    read_run(path.replace(path.with_name("run.json")).parent)


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        for name, blocks in parts.items():
            with archive.open(name, "w") as member:
                member.writelines(blocks)
    return file.getvalue()


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: [archive.read(name)] for name in archive.namelist()}


def damage(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.7:  # or the checksum would catch nearly all
        parts = parts_of(data)
        name = rng.choice([name for name in parts if "sheet" in name or "npy" in name])
        return zipped(parts | {name: [damage(parts[name][0], rng)]})
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        end = at + rng.choice([0, 1, 1, 4, 30])
        match rng.randrange(7):
            case 0:
                del data[at:]
            case 1:
                data[at:at] = data[at:end]
            case 2 | 3:
                data[at:end] = rng.randbytes(end - at)
            case _:
                data[at:end] = rng.choice(TOKENS)
    return bytes(data)


K7 = '{"channels": [11, 12]}\n' + csv_text(
    [(f"2021-06-01T10:00:0{t}.0", a, b, ["", 11, 12][t], v, t / 2) for t, a, b, v in SAMPLES],
    "datetime,src,dst,channel,mean_rssi,pdr",
)
CHECKED = [(f"2023.03.17_08.15.2{t}", *rest, 1, -3) for t, *rest in SAMPLES]
NESTED = [{"t": t, "tx": {"id": a}, "rx": [{"dst": b, "rssi": v}]} for t, a, b, v in SAMPLES]
GOOD = {
    "csv": (trace, csv_text(CHECKED, "time,src,dst,rssi,crc,snr")),
    "k7": (trace, K7),
    "gzip": (trace, gzip.compress(K7.encode(), mtime=0)),
    "utf-16": (trace, csv_text(SAMPLES).encode("utf-16")),
    "wide": (trace, csv_text([(t, *g) for t, g in enumerate(GAINS)], "t,a->b,a->d,d->b,c->d")),
    "lines": (trace, "\n".join(map(json.dumps, NESTED))),
    **{way: (trace, DATAFRAME.to_json(orient=way)) for way in ("records", "columns", "split")},
    "npy": (trace, saved(np.save, POWERS)),
    "npz": (trace, npz(h=np.sqrt(POWERS) * 1j)),
    "vectors": (trace, npz(**{name: np.array(DATAFRAME[name].tolist()) for name in TITLES})),
    "pairs": (pairs, csv_text(PAIRS[1:], ",".join(PAIRS[0]))),
    "pairs in json": (pairs, json.dumps(PAIRS)),
    "scenario": (load_scenario, SCENARIO),
    "sweep": (read_grid, SWEEP),
    "replayed": (replayed, saved(np.save, POWERS)),
    "run": (run, (STORED_RUN / "run.json").read_bytes()),
    "weights": (lambda path: _read_weights(path, {"w": POWERS.shape}), npz(w=POWERS)),
}
GOOD_APART = {
    "mat": (trace, b"MATLAB 5.0".ljust(116) + mat(rays={"h": POWERS, "site": "yard"})[116:]),
    "workbook": (trace, workbook(Log=[TITLES, *SAMPLES])),
    "pairs in a workbook": (pairs, workbook(Pairs=PAIRS)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("form", "copies"),
    [
        *((form, 60) for form in GOOD),
        *(pytest.param(form, 15, marks=pytest.mark.slow) for form in GOOD_APART),
    ],
)
def test_damaged_copies_give_a_result_or_an_input_error(form, copies, tmp_path):
    read, good = (GOOD | GOOD_APART)[form]
    good, path = good.encode() if isinstance(good, str) else good, tmp_path / "file.toml"
    path.write_bytes(good)
    read(path)
    for seed in range(copies):
        path.write_bytes(damage(good, random.Random(seed)))
        with contextlib.suppress(InputError):
            read(path)


def test_a_type_that_crashes_scipy_is_an_ordinary_refusal(tmp_path):
    doubles = struct.pack("<II", 9, POWERS.nbytes)
    (tmp_path / "h.mat").write_bytes(mat(h=POWERS).replace(doubles, b"\x0e" + doubles[1:]))
    with pytest.raises(InputError, match="damaged MATLAB file"):
        trace(tmp_path / "h.mat")


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def with_cell(place):
    parts = parts_of(workbook(Log=[TITLES, *SAMPLES]))
    sheet = parts["xl/worksheets/sheet1.xml"]
    sheet[0] = sheet[0].replace(b'r="D13"', b'r="%s"' % place)
    return zipped(parts)


HEADER = b"time,src,dst,rssi\n"
RECORD = b'{"time": 0, "src": "a", "dst": "b", "rssi": -70, "x": '


@pytest.mark.parametrize(
    ("read", "make", "message"),
    [
        (read_toml, lambda: b"a = " + b"[" * 33 + b"]" * 33, "32 levels"),
        (read_toml, lambda: b"a = " + b"{b = " * 5000, "32 levels"),
        (read_toml, lambda: b"a." * 200_000 + b"b = 1", "32 levels"),
        (read_toml, lambda: b"[" + b'"a" . ' * 100_000 + b"b]", "32 levels"),
        (read_toml, lambda: b'"' + b"a." * 2000 + b'" = 1', "32 levels"),
        (read_toml, lambda: b"a = " + b"9" * 5000, "100 digits"),
        (read_toml, lambda: b"a = [0x" + b"f" * 5000 + b"]", "100 digits"),
        (read_toml, lambda: b"#\n" * 2**22, "4 MiB"),
        (run, lambda: b"[" * 100_000, "32 levels"),
        (read_json, lambda: b"9" * 5000, "100 digits"),
        (trace, lambda: b"[" * 100_000, "32 levels"),
        (trace, lambda: b'{"a":' * 100_000, "32 levels"),
        (trace, lambda: (RECORD + b"[" * 40 + b"]" * 40 + b"}\n") * 2, "32 levels"),
        (trace, lambda: b"[" + RECORD + b'{"a":' * 40 + b"1" + b"}" * 41 + b"]", "32 levels"),
        (trace, lambda: b"[" + RECORD + b"[" + b"1," * 2**21 + b"1]}]", "1,048,576 characters"),
        (trace, lambda: HEADER + b"a " * 2**20, "line 2 .* 1,048,576 characters"),
        (trace, lambda: b"{}\n" * 5_000_002, "5,000,000 rows"),
        (trace, lambda: b"t,a>b,a>c,b>c,c>a,c>b\n" + b"\n" * 1_000_001, "5,000,000 samples"),
        (pairs, lambda: b"pp_db,ps_db" + b",x" * 20_000 + b"\n", "20,000 columns"),
        (trace, lambda: b"\x93NUMPY\2\0\xff\xff\xff\xff{", "10,000 bytes"),
        (replayed, lambda: b"\x93NUMPY\2\0\xff\xff\xff\xff{", "10,000 bytes"),
        (load_scenario, lambda: b'base = "' + b"a" * 300 + b'.toml"', "no scenario file"),
        (load_scenario, lambda: b'trace.file = "a\\u0000"', "null character"),
        (trace, lambda: npy_header((10**9, 1, 1, 4)), "cut short"),
        (trace, lambda: zipped({"h.npy": [npy_header((10**9, 1, 1, 4))]}), "cut short"),
        (trace, lambda: zipped({"h.npy": [b"0"]}, zipfile.ZIP_BZIP2), "unusual method"),
        (trace, lambda: zipped({f"{i}.npy": [] for i in range(10_001)}), "10,000 parts"),
        (trace, lambda: with_cell(b"XFD1048576"), "limit"),
    ],
)
def test_a_file_past_a_limit_is_told_which(read, make, message, tmp_path):
    (tmp_path / "file").write_bytes(make())
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file")


def test_a_chain_of_bases_has_a_limit(tmp_path):
    for number in range(40):
        (tmp_path / f"{number}.toml").write_text(f'base = "{number + 1}.toml"')
    with pytest.raises(InputError, match="32 levels"):
        load_scenario(tmp_path / "0.toml")


CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from wsp_experiments.cli import main
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"a " * 10**6, 1) * 100,
        lambda: gzip.compress(b'[{"a": [') + gzip.compress(b"[]," * 10**6, 1) * 70,
        lambda: zipped({"h.npy": [bytes(2**20)] * 300}),
        lambda: zipped({"xl/workbook.xml": [bytes(2**20)] * 300}),
        lambda: mat(h=POWERS).replace(struct.pack("<4i", 3, 1, 1, 4), b"\xff\xff\0\0" * 4),
    ],
    ids=["line", "record", "npz", "workbook", "mat"],
)
def test_the_command_refuses_a_huge_file_in_little_memory(make, tmp_path):
    (tmp_path / "file").write_bytes(make())
    command = [sys.executable, "-c", CAPPED, "trace", "file", "--out", "s.toml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "limit" in done.stderr
