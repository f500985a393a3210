import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from desim.data import read_arrivals, read_rates, read_shifts, read_table

LOG = """date,arrival,wait,note
2024-03-14,13:05:10,1.5,café
2024-03-02,7:59:59,20,b
2024-03-14,0:00:00,0.25,c
2024-03-14,13:59:00,3,d
"""


def day_first(text):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text)


SAVED = {
    "clean": LOG.encode(),
    "bom": LOG.encode("utf-8-sig"),
    "utf-16": LOG.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": LOG.encode("utf-16-be"),
    "code page": LOG.encode("cp1252"),
    "cr": LOG.replace("\n", "\r").encode(),
    "decimal commas": LOG.replace(",", ";").replace(".", ",").encode(),
    "title": f"sep=,\nCalls, March\n\n{LOG}".encode(),
    "empty rows": LOG.replace("b\n", "b\n\n,,,\n  \n").encode(),
    "case and spaces": LOG.upper().replace(",", " , ").encode(),
    "trailing separators": LOG.replace("\n", ",\n").encode(),
    "a cell of two lines": LOG.replace(",b", ',"b\nb"').encode(),
    "day first": day_first(LOG).encode(),
    "month first": re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\2/\3/\1", LOG).encode(),
    "month names": re.sub(r"(\d{4})-03-(\d\d)", r"\2-Mar-\1", LOG).encode(),
    "twelve hours": re.sub(r",13(:\d\d:\d\d)", r",1\1 p.m.", LOG)
    .replace(",0:00:00", ",12:00 AM")
    .encode(),
}


def assert_is_the_log(history):
    assert history.dates.astype(str).tolist() == ["2024-03-02", "2024-03-14"]
    assert history.counts.shape == (2, 24)
    assert {tuple(at): history.counts[*at] for at in np.argwhere(history.counts)} == {
        (0, 7): 1,
        (1, 0): 1,
        (1, 13): 2,
    }


@pytest.mark.parametrize("way", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(file, way):
    assert_is_the_log(read_arrivals(file(SAVED[way])))
    assert read_table(file(SAVED[way]), {"wait": "number"}).wait.tolist() == [1.5, 20, 0.25, 3]


def test_a_workbook_a_frame_and_a_single_column_of_timestamps_work(file, tmp_path):
    stamps = [f"{line[:10]}T{line.split(',')[1]:0>8}" for line in LOG.splitlines()[1:]]
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("calls")
    for row in [["March"], [], ["Date", "Arrival"]]:
        page.append(row)
    for moment in map(datetime.datetime.fromisoformat, stamps):
        page.append([moment.date(), moment.time()])
    book.save(tmp_path / "log.xlsx")
    assert_is_the_log(read_arrivals(tmp_path / "log.xlsx"))
    assert_is_the_log(read_arrivals(pd.DataFrame({"at": pd.to_datetime(stamps)}), "at", "at"))
    assert_is_the_log(read_arrivals(file("at\n" + "+01:00\n".join(stamps) + "Z"), "at", "at"))


REPORT = """date,interval,calls
2024-03-14,13:00,1
2024-03-14,13:30,1
2024-03-14,0:00,1
2024-03-02,7:30,1
2024-03-02,8:00,0
"""


def test_a_report_of_counts_is_summed_and_never_taken_for_a_log(file):
    assert_is_the_log(read_arrivals(file(REPORT), time="interval", count="calls"))
    with pytest.raises(ValueError, match=r"looks like a report.*count="):
        read_arrivals(file(REPORT), time="interval")
    with pytest.raises(ValueError, match="within one period of 900 s"):
        read_arrivals(file(REPORT), time="interval", count="calls", period=900)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (day_first(LOG).replace("14/", "04/"), r"ambiguous.*date_format='%d/%m/%Y'"),
        (LOG.replace("03-02", "02-30"), r"row 3, column 'date': '2024-02-30' is not a date"),
        (LOG.replace("7:59:59", "25:00"), r"row 3, column 'arrival'"),
        (LOG.replace("7:59:59", ""), "an empty cell is not a time"),
        (LOG + "Printed by the switchboard,,,\n", r"skip=\[6\]"),
        (LOG.replace("1.5", "1,5"), "row 2, has more cells"),
        (LOG.replace(",b", ',"b').replace(",d", ',d"'), "row 3: a quote opens"),
        (LOG.replace(",b", ',"b'), "unclosed quote"),
        (LOG.replace("arrival", "time"), "no header with the columns 'date', 'arrival'"),
        (LOG.replace("note", "date"), "more than one column 'date'"),
        (LOG.splitlines()[0], "a header but no rows"),
        ("", "is empty"),
        (b"PK\x03\x04broken", "not an xlsx workbook"),
    ],
)
def test_what_cannot_be_read_for_sure_is_an_error_that_names_the_cause(file, content, message):
    with pytest.raises(ValueError, match=message):
        read_arrivals(file(content))


def test_the_argument_that_an_error_names_settles_it(file):
    ambiguous = file(day_first(LOG).replace("14/", "04/") + "Total,,,\n")
    dates = read_arrivals(ambiguous, date_format="%d/%m/%Y", skip=[6]).dates
    assert dates.astype(str).tolist() == ["2024-03-02", "2024-03-04"]
    numbers = file("a;b\n1.234;x\n")
    with pytest.raises(ValueError, match=r"decimal='\.' for 1.234 or decimal=',' for 1234"):
        read_table(numbers, {"a": "number"})
    assert read_table(numbers, {"a": "number"}, decimal=",").a.tolist() == [1234]
    with pytest.raises(ValueError, match="encoding="):
        read_table(file(SAVED["code page"]), {"note": "label"})
    assert (
        read_table(file(SAVED["code page"]), {"note": "label"}, encoding="cp1252").note[2] == "café"
    )


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as huge:
        huge.truncate(2**31 + 1)
    with pytest.raises(ValueError, match="the limit is 2,147,483,648"):
        read_arrivals(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "labels",
    [
        ["11AM-12PM", "12PM-1PM", "11PM-12AM"],
        ["11-12 pm", "12-1 pm", "11 pm to midnight"],
        ["11:00-11:59", "12:00 – 13:00", "23:00-24:00"],
    ],
)
def test_a_rate_profile_becomes_a_timetable(file, labels):
    rows = [f"{label};{rate}" for label, rate in zip(labels, ["6", "1,5", "30"], strict=True)]
    rates = read_rates(file("\n".join(["Arrivals", "Period;Rate", *reversed(rows)]))).timetable(
        unit=60, per=3600
    )
    assert [60 * rates(60 * hour) for hour in (10, 11, 12, 13, 23, 24, 35)] == [
        0,
        6,
        1.5,
        0,
        30,
        0,
        6,
    ]


def test_a_bad_profile_or_shift_table_is_refused(file):
    with pytest.raises(ValueError, match="comes twice"):
        read_rates(file("period,rate\n6AM-7AM,1\n6AM-7AM,2\n"))
    with pytest.raises(ValueError, match=r"row 2.*not a time"):
        read_rates(file("period,rate\ndawn,1\n7AM-8AM,2\n8AM-9AM,2\n"))
    with pytest.raises(ValueError, match="'2' is not 1 or 0"):
        read_shifts(file("start,early,late\n6:00,1,0\n7:00,2,1\n"))


def test_the_real_files_are_read(data):
    history = read_arrivals(data / "bank_calls.csv")
    assert (history.counts.shape, history.counts.sum()) == ((14, 24), 17_456)
    shifts = read_shifts(data / "bank_shifts.csv")
    plain = pd.read_csv(data / "bank_shifts.csv", lineterminator="\r").iloc[:, 2:]
    assert (np.array(shifts).tolist(), shifts.names) == (plain.to_numpy().tolist(), tuple(plain))
    rates = read_rates(data / "ed_arrivals.csv")
    assert rates.starts.tolist() == list(range(6 * 3600, 86400, 3600))
    assert rates.rates == pytest.approx(pd.read_csv(data / "ed_arrivals.csv").arrival_rate)


def test_remarks_and_row_numbers_are_no_shifts_and_no_rates(file):
    rows = [f"{hour}:00,{'x' * (hour < 9)},{hour - 5},fine" for hour in range(6, 12)]
    shifts = read_shifts(file("\n".join(["start,early,row,remarks", *rows])))
    assert (shifts.names, shifts.cover.ravel().tolist()) == (("early",), [1, 1, 1, 0, 0, 0])
    with pytest.raises(ValueError, match="'on' is not 1 or 0"):
        read_shifts(file("start,early,late\n6:00,1,\n7:00,1,on\n8:00,0,on\n"))
    assert read_rates(file("at,rate,remarks\n6:00,2,ok\n7:00,3,\n")).rates.tolist() == [2, 3]


def test_the_end_of_a_period_is_read_and_never_guessed(file):
    profile = read_rates(file("start,end,rate\n8:00,9:00,60\n22:00,24:00,120\n"))
    assert (profile.ends / 3600).tolist() == [9, 24]
    with pytest.raises(ValueError, match="end of the last is unknown"):
        read_rates(file("start,rate\n8:00,60\n12:00,120\n13:00,30\n"))


def test_a_row_of_formulas_without_values_is_not_taken_for_an_empty_one(tmp_path):
    book = openpyxl.Workbook()
    for row in ["date", "arrival"], ["2024-01-01", "8:01"], [], ["2024-01-01", "9:01"]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert read_arrivals(tmp_path / "log.xlsx").counts.sum() == 2
    book.active.append(["=A2", "=B2"])
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="row 5, has formulas that were never calculated"):
        read_arrivals(tmp_path / "log.xlsx")


def test_a_date_given_as_a_number_counts_from_its_workbooks_first_day(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    book.active.append(["date", "arrival"])
    book.active.append([(datetime.datetime(2024, 1, 1) - book.epoch).days, "8:01"])
    book.save(tmp_path / "log.xlsx")
    assert str(read_arrivals(tmp_path / "log.xlsx").dates[0]) == "2024-01-01"


@pytest.mark.parametrize("place", range(6))
def test_a_stray_separator_is_found_wherever_the_chunks_end(tmp_path, monkeypatch, place):
    monkeypatch.setattr("desim.data._text_files.BLOCK", 14)
    rows = ["1,2"] * 8
    rows[place] = "9,9,7,,7"
    (tmp_path / "table.csv").write_text("\n".join(["a,b", *rows]))
    with pytest.raises(ValueError, match=f"row {place + 2}"):
        read_table(tmp_path / "table.csv", {"a": "number"})


@pytest.mark.parametrize("way", SAVED)
def test_a_log_reads_the_same_wherever_the_blocks_end(file, monkeypatch, way):
    whole = read_table(file(SAVED[way]), {"wait": "number"})
    for size in (5, 16, 37):
        monkeypatch.setattr("desim.data._text_files.BLOCK", size)
        assert read_table(file(SAVED[way]), {"wait": "number"}).equals(whole)


@pytest.mark.parametrize("width", [3, 8, 20])
def test_blank_lines_are_passed_over_and_counted_as_rows(file, width):
    names, cells = ",".join(f"c{i}" for i in range(width)), ",".join("4" * width)
    for blanks in range(1, 16):
        found = read_table(file(names + "\n" * (1 + blanks) + cells), {"c0": "number"})
        assert found.c0.to_dict() == {2 + blanks: 4}


def test_quotes_are_read_as_the_csv_module_reads_them(file):
    for cell, label in [('"a"', "a"), ('"a,b"', "a,b"), ('"a""b"', 'a"b'), ('5" x 3"', '5" x 3"')]:
        assert read_table(file(f'n,x / "1",{cell}'), {"x": "label"}).x.tolist() == [label]


@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n", "\r\r\n"])
@pytest.mark.parametrize("last", [0, 1])
def test_the_limit_of_rows_is_exact(file, monkeypatch, ending, last):
    monkeypatch.setattr("desim.data._sheets.MOST_ROWS", 100)
    assert len(read_table(file("x" + f"{ending}1" * 100 + ending * last), {"x": "number"})) == 100
    for rows in (101, 1000):
        with pytest.raises(ValueError, match="rows, and the limit is 100"):
            read_table(file("x" + f"{ending}1" * rows + ending * last), {"x": "number"})


@pytest.mark.parametrize(
    "argument",
    [
        {"sheet": "calls"},
        {"skip": [9]},
        {"skip": [1]},
        {"skip": ["colour"]},
        {"keep": [0]},
        {"decimal": ","},
        {"date_format": "%d/%m/%Y"},
        {"duration_format": "m:s"},
    ],
    ids=str,
)
def test_an_argument_that_has_no_effect_is_warned_of(file, argument):
    with pytest.warns(UserWarning, match=f"{next(iter(argument))}=.* has no effect"):
        assert read_table(file("x / a / b"), {"x": "label"}, **argument).x.tolist() == ["a", "b"]


def test_so_are_those_of_the_other_readers_and_sources(file, workbook):
    for source in workbook("x / 1"), pd.DataFrame({"x": [1]}):
        with pytest.warns(UserWarning, match="encoding='cp1252' has no effect"):
            read_table(source, {"x": "number"}, encoding="cp1252")
    for argument, reader, text, value in [
        ("decimal", read_arrivals, LOG, ","),
        ("end", read_rates, "at,rate / 8-9,1", "10:00"),
        ("time_unit", read_rates, "at,rate / 8-9AM,1", 60),
        ("period", read_shifts, "at,a / 8:00,1", 900),
    ]:
        with pytest.warns(UserWarning, match=f"{argument}=.* has no effect"):
            reader(file(text), **{argument: value})
    with pytest.warns(UserWarning, match="does not fit date_format="):
        assert_is_the_log(read_arrivals(file(LOG), date_format="%d/%m/%Y"))
    with pytest.raises(TypeError, match="skip lists"):
        read_arrivals(file(LOG), skip=3)


def test_a_file_without_a_header_is_read(file, workbook, cured):
    body = LOG.partition("\n")[2]
    assert_is_the_log(read_arrivals(file(body)))
    assert_is_the_log(read_arrivals(workbook(body)))
    assert_is_the_log(read_arrivals(pd.read_csv(file(body), header=None)))
    assert_is_the_log(read_arrivals(file(re.sub(r"(.{10}),([\d:]+).*", r"\1 \2", body))))
    report = file(REPORT.partition("\n")[2])
    assert_is_the_log(read_arrivals(report, time="interval", count="calls"))
    assert read_table(file("5 / 7"), {"x": "number"}).x.tolist() == [5, 7]
    first, again = cured("no header", read_table, file("1,5 / 2,7"), dict.fromkeys("ab", "number"))
    assert first.b.tolist() == again["header=['a', 'b']"].b.tolist() == [5, 7]
    with pytest.raises(ValueError, match="header="):
        read_table(file(body), {"wait": "number"})
    names = ["date", "arrival", "wait", "note"]
    assert read_table(file(body), {"wait": "number"}, header=names).wait.sum() == 24.75
    with pytest.raises(ValueError, match="header=None"):
        read_arrivals(pd.read_csv(file(body)))
