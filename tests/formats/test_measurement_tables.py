"""Wide tables and matrices, and tables that are not delimited text."""

import io
import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from tablefiles import NOON, read, refusal, rows, values

from netkrig import read_measurements

WIDE = [(60, "ce", "ms", 1.5), (60, "ms", "us", 2), (120, "ms", "us", None)]
SQUARE = [(None, "a", "007", 1.5), (None, "007", "a", 2), (None, "007", "NA", 3)]


@pytest.mark.parametrize(
    ("headings", "unit"),
    [
        *((f"ce{mark}ms,ms{mark}us", "ms") for mark in (">", " -> ", "→", " to ", "|", "-", "_")),
        ("ce>ms (ms),ms>us [ms]", None),
        ("ce>ms_ms,ms>us_ms", None),
        ("rtt_ms ce>ms,rtt_ms ms>us", None),
    ],
)
def test_wide(headings, unit):
    assert rows(read(f"time,{headings}\n60,1.5,2\n120,,timeout\n", unit=unit)) == WIDE


def test_wide_names_may_hold_hyphens_beside_a_clear_mark():
    text = "Latency in ms\ntime,eu-west>us-east,note\n60,70,fine\n"
    assert rows(read(text)) == [(60, "eu-west", "us-east", 70)]
    assert "a>b" in refusal("time,eu-west-us-east,us-east-eu-west\n60,70,71\n", unit="ms")


def test_wide_with_both_metrics():
    text = "time,a>b (rtt ms),a>b (loss %)\n60,7,2\n"
    assert (values(text), values(text, metric="loss")) == ([7], [0.02])


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (",a,007,NA\na,0,1.5,\n007,2,0,3\nNA,,,0\n", "ms"),
        ("RTT (ms),a,007,NA,Average\na,-,1.5,n/a,1\n007,2,-,3,2\nAverage,2,1,3,2\n", None),
        ("Delays in ms\n\nfrom\\to;A;007;NA\na;x;1,5\n007;2;x;3\n", None),
        ("src,007,a,NA\na,1.5ms,,\n007,,2ms,3ms\n", None),
        ("     a  007 NA\na    0  1.5 -\n007  2  0   3\n", "ms"),
        ("a,007,NA\n0,1.5,\n2,0,3\n,,0\n", "ms"),
    ],
)
def test_matrix(text, unit):
    assert rows(read(text, unit=unit)) == SQUARE


def test_a_matrix_needs_a_unit_and_reads_minus_one_as_a_failure():
    text = ",a-1,b-1\na-1,0,-1\nb-1,5,0\n"
    assert "--unit" in refusal(text)
    assert rows(read(text, unit="ms")) == [(None, "a-1", "b-1", None), (None, "b-1", "a-1", 5)]


def test_matrices_of_numbered_nodes_or_of_numbers_alone():
    expected = [(None, "0", "1", 4), (None, "1", "0", 5)]
    assert rows(read(",0,1\n0,0,4\n1,5,0\n", unit="ms")) == expected
    assert rows(read("0\t4\n5\t0\n", unit="ms")) == expected
    assert values("0 1 2.5\n1 0 3\n2.5 3 0\n", unit="ms") == [1, 2.5, 1, 3, 2.5, 3]


def test_matrices_stacked_in_time():
    text = "time,src,a,b\n60,a,0,1\n60,b,2,0\n120,a,0,3\n"
    assert rows(read(text, unit="ms")) == [(60, "a", "b", 1), (60, "b", "a", 2), (120, "a", "b", 3)]


def test_the_layout_can_be_named():
    text = "site,x-1,y-2\np,1,2\n"
    expected = [(None, "p", "x-1", 1), (None, "p", "y-2", 2)]
    assert rows(read(text, unit="ms", format="matrix")) == expected
    assert "found no src and dst" in refusal(text, format="long")


LONG = {
    "time": [datetime(2024, 1, 16, 12, minute, tzinfo=UTC) for minute in (0, 0, 10)],
    "src": ["007", "NA", "007"],
    "dst": ["NA", "007", "NA"],
    "delay_ms": [1.234, None, -0.5],
}
LONG_ROWS = [(NOON, "007", "NA", 1.234), (NOON, "NA", "007", None), (NOON + 600, "007", "NA", -0.5)]


@pytest.mark.parametrize("save", ["write_parquet", "write_ndjson", "write_json", "write_excel"])
def test_files_that_polars_writes(save):
    frame, file = pl.DataFrame(LONG), io.BytesIO()
    getattr(frame.with_columns(pl.col("time").dt.replace_time_zone(None)), save)(file)
    assert rows(read(file.getvalue())) == LONG_ROWS


@pytest.mark.parametrize("make", [pl.DataFrame, pl.LazyFrame, pd.DataFrame])
def test_data_frames(make):
    assert rows(read_measurements(make(LONG))) == LONG_ROWS


def test_frames_of_other_types():
    frame = pd.DataFrame(LONG).astype({"src": "category"})
    frame["time"] = frame["time"].dt.tz_convert("Asia/Tokyo")
    frame["delay"] = pd.to_timedelta(frame.pop("delay_ms"), unit="ms")
    assert rows(read_measurements(frame.set_index(["time", "src"]))) == LONG_ROWS
    local = pl.DataFrame(LONG).with_columns(pl.col("time").dt.convert_time_zone("Asia/Tokyo"))
    assert rows(read_measurements(local, timezone="CET")) == LONG_ROWS
    naive = local.with_columns(pl.col("time").dt.replace_time_zone(None))
    assert rows(read_measurements(naive, timezone="Asia/Tokyo")) == LONG_ROWS
    numbered = pd.DataFrame({"src": [1.0], "dst": [2], "delay_ms": [3]})
    assert rows(read_measurements(numbered)) == [(None, "1", "2", 3)]


def test_the_frame_is_left_as_it_was():
    frame = pl.DataFrame({"src": ["a"], "dst": ["b"], "rtt_ms": [-1.0]})
    assert np.isnan(read_measurements(frame).values).all()
    assert frame["rtt_ms"].to_list() == [-1]


def test_pivoted_frames():
    frame = pd.DataFrame(LONG)
    wide = frame.pivot(index="time", columns=["src", "dst"], values=["delay_ms"])
    assert rows(read_measurements(wide)) == [LONG_ROWS[0], LONG_ROWS[2]]
    square = frame[:1].pivot(index="src", columns="dst", values="delay_ms")
    assert rows(read_measurements(square, unit="ms")) == [(None, "007", "NA", 1.234)]
    bare = pd.DataFrame([[0, 4], [5, 0]])
    assert rows(read_measurements(bare, unit="ms")) == [(None, "0", "1", 4), (None, "1", "0", 5)]


def test_json_lines_with_keys_that_come_and_go():
    records = [{"src": "a", "dst": "b"}, {"dst": 7, "src": "a", "delay_ms": "2 ms", "x": [1]}]
    assert rows(read("\n".join(map(json.dumps, records)))) == [
        (None, "a", "b", None),
        (None, "a", "7", 2),
    ]
    assert values(json.dumps({"measurements": records})) == [None, 2]


def workbook(fill):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        fill(book)
    return file.getvalue()


def test_a_workbook_with_a_cover_sheet_and_a_table_off_the_corner():
    def fill(book):
        book.add_worksheet("About").write("A1", "Measured by the NOC")
        sheet = book.add_worksheet("Data")
        sheet.write("B2", "Delays")
        sheet.write_row("B4", ["Date", "Time", "From", "To", "RTT (ms)"])
        for row, delay in ((5, 1.234), (6, "2,5"), (7, "oops")):
            sheet.write_datetime(
                f"B{row}", datetime(2024, 1, 16), book.add_format({"num_format": 14})
            )
            sheet.write_number(f"C{row}", 0.5, book.add_format({"num_format": 20}))
            sheet.write_row(f"D{row}", ["007", 12, delay])

    read_back = read(workbook(fill))
    assert rows(read_back) == [(NOON, "007", "12", 1.234), (NOON, "007", "12", 2.5)]
    assert "sheet 'Data'" in read_back.notes[0]
    assert "(row 7)" in read_back.notes[-1]


def test_a_workbook_s_error_is_not_a_failed_probe():
    def fill(book):
        sheet = book.add_worksheet()
        sheet.write_row("B1", ["src", "dst", "rtt_ms"])
        for row, dst in enumerate("bcd", 2):
            sheet.write_row(f"B{row}", ["a", dst, row])
        sheet.write_formula("D3", "=IF(1<2,1/0)", None, "#DIV/0!")

    read_back = read(workbook(fill))
    assert list(read_back.values) == [2, 4]
    assert "not a number (row 3)" in read_back.notes[-1]


@pytest.mark.parametrize(("cell", "style"), [(0.02, {"num_format": "0.0%"}), (2, {})])
def test_a_percentage_in_a_workbook_is_scaled_once(cell, style):
    def fill(book):
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["src", "dst", "Loss (%)"])
        sheet.write_row("A2", ["a", "b", cell], book.add_format(style))

    assert values(workbook(fill)) == [0.02]


def test_aliases_rename_and_merge_nodes():
    text = "src,dst,delay_ms\n10.0.0.1,b,1\n10.0.0.2,b,2\n"
    assert read(text, aliases={"10.0.0.1": "a", "10.0.0.2": "a"}).nodes == ("a", "b")


@pytest.mark.parametrize("zone", ["", "Z", "+00", "+01:30"])
@pytest.mark.parametrize(
    "fractions", [[""], [".250"], [".250000"], [".250000000"], [".25", ".5", ""], ["", ".125"]]
)
@pytest.mark.parametrize("run", [1, 5])
def test_iso_times_in_a_frame_agree_with_python(zone, fractions, run):
    texts = [
        f"2024-01-16T12:00:{second:02}{fractions[second % len(fractions)]}{zone}"
        for second in range(12)
        for _ in range(run)
    ]
    frame = pl.DataFrame({"time": texts, "src": "a", "dst": "b", "delay_ms": 1.0})
    moments = map(datetime.fromisoformat, texts)
    expected = [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]
    assert read_measurements(frame).times.tolist() == expected
