"""The shared reader: every usual way to save a table gives the same values, or a message."""

import gzip
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsp_env import InputError
from wsp_env.files import table as table_module
from wsp_env.files import text as text_module
from wsp_env.files.numbers import decimal_mark, read_numbers, to_number
from wsp_env.files.table import read_table
from wsp_env.files.text import read_text
from wsp_env.files.times import read_times
from wsp_env.files.writing import check_targets, replacing

NAMES = {"node": ["node"], "level": ["level_db"], "time": ["time"], "date": ["date"]}
PLAIN = "node,level_db\nZoé,-70.5\nb,-8\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.csv"


def table(path, text):
    path.write_bytes(text.encode())
    return read_table(path, NAMES, cure="Name them.")


def column(path, cells, role="level", separator=";"):
    rows = "".join(f"a{separator}{cell}\n" for cell in cells)
    return table(path, f"node{separator}{NAMES[role][0]}\n{rows}").columns[role]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(path, encoding, newline, pack):
    path.write_bytes(pack(PLAIN.replace("\n", newline).encode(encoding)))
    assert read_text(path) == PLAIN


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04rest", "workbook"),
        (b"a\nbcdefghijk\x00", "line 2: this is not text"),
        ("é\n".encode() + "é\n".encode("cp1252"), "line 2: .* mixes encodings"),
    ],
)
def test_what_is_not_text_is_named(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path)


@pytest.mark.parametrize("encoding", ["cp1251", "cp932", "gbk"])
def test_other_code_pages_keep_numbers_and_tell_names_apart(path, encoding):
    path.write_bytes("node,level_db\nАня,-70.5\nЯна,-8\n".encode(encoding))  # noqa: RUF001
    columns = read_table(path, NAMES, cure="").columns
    assert len(columns["node"].texts) == 2
    assert read_numbers(columns["level"]).tolist() == [-70.5, -8]


def test_a_missing_file_is_named(path):
    with pytest.raises(InputError, match=r"Cannot read .*file\.csv"):
        read_text(path)


def test_unpacking_stops_at_the_size_limit(path, monkeypatch):
    monkeypatch.setattr(text_module, "MAX_BYTES", 2**20)
    path.write_bytes(b"x" * 2**20)
    assert len(read_text(path)) == 2**20
    path.write_bytes(gzip.compress(b"x" * 2**23)[:-9])  # the damaged end is never reached
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read_text(path)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "node;level_db\nZoé;-70,5\nb;-8",
        "node\tlevel_db\nZoé\t-70,5\nb\t-8\n",
        "node|level_db\nZoé|-70.5\nb|-8\n",
        "# node   level_db\n  Zoé \t -70.5 \nb -8\n",
        'node,level_db\n"Zoé","-70,5"\n"b", "-8"\n',
        " Level (dB) , NODE \n−70.5 , Zoé\n-0.8E+01 , b\n",
        "Level dB by node, 2024\n\nsep=,\n" + PLAIN,
        '{"node": 1, "channels": [11, 12]}\n' + PLAIN,
        "node,level_db,\n\nZoé,-70.5,\n  \n,,\n# a remark\nnode,level_db,\nb,-8,\n",
        "node,level_db\nZoé,-70.5,\nb,-8,\n",
        'node,note,level_db\nZoé,"two\nlines, 5""",-70.5\nb,,-8\n',
    ],
)
def test_layouts_give_the_same_cells(path, text):
    columns = table(path, text).columns
    assert [columns["node"].cell(row) for row in range(2)] == ["Zoé", "b"]
    assert read_numbers(columns["level"]).tolist() == [-70.5, -8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        ("node,level_db\n", "no rows"),
        ("a,-70\nb,-80\n", "names the columns. Name them."),
        ("node,level_db\na,-70,5\n", "line 2: the row has 3 cells"),
        ("node,level_db,note\na,-70,\nb,-70,5,\n", "line 3: the row has 4 cells"),
        ("node,level_db\n\na\n", "line 3: the row has 1 cell "),
        ('node,level_db\na,-70\n"b,-71\nc,-72\n', "line 3: .*quotation marks"),
        ("node,level_db,Level dB\na,1,2\n", "both 'level_db' and 'Level dB'"),
        ("7,-70\nnode,level_db\nb,-71\n", "line 1: this looks like a row of data"),
    ],
)
def test_a_broken_table_is_refused_with_its_line(path, text, message):
    with pytest.raises(InputError, match=message):
        table(path, text)


def test_tables_have_a_limit_of_lines(path, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 lines"):
        table(path, PLAIN)


def test_lines_are_counted_as_an_editor_shows_them(path):
    found = table(path, 'Title\n\nnode,level_db\n"a\nb",1\n\nc,oops\n')
    with pytest.raises(InputError, match="line 7, column 'level_db': 'oops' is not a number"):
        read_numbers(found.columns["level"])


@given(st.floats(allow_nan=False))
def test_every_float_survives_either_decimal_mark(value):
    assert to_number(repr(value)) == to_number(repr(value).replace(".", ",")) == value


@pytest.mark.parametrize("text", ["1_000", "1,234.5", "1 000", "70-", "(70)", "-70 dBm", "10²", ""])
def test_doubtful_spellings_are_not_numbers(text):
    assert math.isnan(to_number(text))


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["5.000"], ",", 5),
        (["5,000", "2,5"], ";", 5),
        (["5.000", "0.125"], "\t", 5),
        (["5.000"], ";", None),
        (["5,000"], "\t", None),
        (['"5,000"'], ",", None),
        (["5.000", "2,5"], ";", None),
        (["5,000", "2.5"], ";", None),
    ],
)
def test_thousands_are_never_taken_for_decimals(path, cells, separator, expected):
    found = column(path, cells, separator=separator)
    mark = decimal_mark([found], separator)
    if expected is None:
        with pytest.raises(InputError, match=r"line 2.*thousands separator"):
            read_numbers(found, mark)
    else:
        assert read_numbers(found, mark)[0] == expected


def test_missing_codes_match_by_value_or_text(path):
    found = column(path, ["127,0", "-", "N/A", "", "LOST", "-70"])
    values = read_numbers(found, missing=["127", "lost"])
    np.testing.assert_array_equal(values, [np.nan] * 5 + [-70])


MOMENTS = [
    datetime(2023, 12, 31, 23, 59, 58),
    datetime(2024, 1, 1, 0, 0, 7),
    datetime(2024, 3, 1, 12, 30, 0),
    datetime(2023, 2, 13, 1, 2, 3),
]


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.0",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d_%H:%M:%S UTC",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\u202f%p",
        "%d %b %Y %H:%M:%S",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%a, %d %b %Y %H:%M:%S +0000",
    ],
)
def test_spellings_of_time_give_the_same_intervals(path, layout):
    times = read_times(column(path, [moment.strftime(layout) for moment in MOMENTS], "time"))
    expected = [(moment - MOMENTS[0]).total_seconds() for moment in MOMENTS]
    assert (times.values - times.values[0]).tolist() == expected


def test_zones_and_fractions_count(path):
    cells = ["2024-10-27T02:30:00+02:00", "2024-10-27T02:10:00.25+0100", "2024-10-26T21:00-03:30"]
    moments = [datetime.fromisoformat(cell) for cell in cells]
    values = read_times(column(path, cells, "time")).values
    assert [timedelta(seconds=v - values[0]) for v in values] == [m - moments[0] for m in moments]


def test_a_date_column_joins_the_time_of_day(path):
    columns = table(path, "date,time\n2024-01-31,23:59:00\n2024-02-01,00:01:00\n").columns
    assert np.diff(read_times(columns["time"], columns["date"]).values) == [120]


@pytest.mark.parametrize("times", [("1899-12-30 23:59", "1899-12-30 00:01"), ("0.99", "0.01")])
def test_a_date_column_is_never_ignored(path, times):
    columns = table(path, "date,time\n2024-01-31,{}\n2024-02-01,{}\n".format(*times)).columns
    with pytest.raises(InputError, match="'date'"):
        read_times(columns["time"], columns["date"])


@pytest.mark.parametrize(("order", "days"), [("dmy", 29), ("mdy", 1)])
def test_day_and_month_are_not_guessed(path, order, days):
    found = column(path, ["01/02/2024 10:00", "01/03/2024 10:00"], "time")
    with pytest.raises(InputError, match=r"line 3.*--date-order dmy or mdy"):
        read_times(found)
    assert np.diff(read_times(found, order=order).values) == [days * 86_400]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["23:59:00", "00:01:00"], "line 2.*Add the date"),
        (["2024-01-01 10:00Z", "2024-01-01 10:01"], "line 3.*time zone"),
        (["2024-01-01 10:00", "2024-02-30 10:00"], "line 3.*not a time"),
        (["2024-01-01 10:00", "2024-01-01 10:00 CET"], "line 3.*not a time"),
        (["2024-01-01 10:00", "10:01"], "line 3.*not a time"),
        (["2024-01-01 10:00", ""], "line 3.*not a time"),
        (["13/01/2024", "01/13/2024"], "line 3.*not a time"),
        (["12:22.0"], "line 2.*not a time"),
        (["1", "2024-01-01"], "line 3.*not a number"),
    ],
)
def test_unclear_times_are_refused_with_their_line(path, cells, message):
    with pytest.raises(InputError, match=message):
        read_times(column(path, cells, "time"))


def test_the_input_is_safe_even_under_another_name(path):
    path.write_text("mine")
    link = path.with_name("link.csv")
    link.symlink_to(path)
    with pytest.raises(InputError, match="destroy the input"):
        check_targets([link], path, force=True)


def test_a_failed_write_leaves_the_folder_as_it_was(path):
    path.write_text("mine")

    def fill_the_disk():
        with replacing(path, path.with_name("second")) as (first, _):
            first.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fill_the_disk()
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "mine"
