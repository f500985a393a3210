import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from desim.data import read_table


def column(source, kind, name="x", **more):
    found = read_table(source, {name: kind}, **more)[name]
    if kind == "date":
        return found.dt.strftime("%Y-%m-%d").tolist()
    return (found.dt.total_seconds() if kind in ("time", "duration") else found).tolist()


def frame(*cells, name="x"):
    return pd.DataFrame({name: cells})


@pytest.mark.parametrize("blank", ["", "NA", "#N/A"])
def test_an_empty_cell_is_missing_and_keeps_its_row(table, blank):
    rows = f"1,2024-05-06,08:00:10,7 / 2,{blank},{blank},{blank} / 3,2024-05-07,09:00:00,9"
    kinds = {"day": "date", "at": "time", "n": "number"}
    found = read_table(table(f"id,day,at,n / {rows}"), kinds)
    assert found.isna().to_numpy().tolist() == [[False] * 3, [True] * 3, [False] * 3]
    assert found.n.sum() == 16


def test_a_note_a_second_header_or_an_empty_column_is_warned_of(file, cured):
    noted = file("id,x / 1,7 / 2,9 / Printed on Monday")
    assert cured("only a note in row 4", column, noted, "number")[0] == [7, 9]
    pasted = file("id,x / 1,7 / id,x / 2,9")
    assert cured("repeats its header", column, pasted, "number")[0] == [7, 9]
    assert np.isnan(cured("nothing in", column, file("id,x / 1,"), "number")[0]).all()


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in ["id", "x"], [1, 5], [2, "=B2"]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="row 3, has formulas"):
        column(tmp_path / "log.xlsx", "number")
    assert column(tmp_path / "log.xlsx", "number", "id") == [1, 2]


def test_a_stored_number_has_one_reading(workbook):
    assert column(workbook("x / 1.234 / 2.5"), "number", decimal=",") == [1.234, 2.5]
    assert column(frame(1.234, "2,5"), "number") == [1.234, 2.5]


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("00:02:05", 125),
        ("26:00:01", 93601),
        ("1:02.5", 62.5),
        ("0:00:01,25", 1.25),
        ("1 day, 2:00:00", 93600),
        ("0 days 00:02:05", 125),
        ("2 min 5 s", 125),
        ("1h30m", 5400),
        ("1,5 hours", 5400),
        ("PT2M5S", 125),
        (datetime.timedelta(days=1, seconds=5), 86405),
        (datetime.time(0, 2, 5), 125),
    ],
)
def test_a_duration_is_read_in_its_usual_forms(cell, seconds):
    assert column(frame(cell), "duration") == [seconds]


def test_two_parts_are_minutes_and_seconds_unless_something_says_otherwise(file, cured):
    first, again = cured("hours and minutes", column, file("x / 1:05 / 0:40"), "duration")
    assert first == again["duration_format='m:s'"] == [65, 40]
    assert again["duration_format='h:m'"] == [3900, 2400]
    assert column(frame("59:00", "1:00:05"), "duration") == [3540, 3605]
    for name, seconds in [("talk (mm:ss)", 65), ("stay (hh:mm)", 3900)]:
        assert column(frame("1:05", name=name), "duration", name) == [seconds]


def test_a_bare_duration_needs_a_unit():
    with pytest.raises(ValueError, match="duration_format='s'"):
        column(frame(3, 4), "duration")
    assert column(frame(3, 4), "duration", duration_format="m") == [180, 240]
    assert column(frame(3, name="wait_min"), "duration", "wait_min") == [180]
    with pytest.raises(ValueError, match="is not a duration"):
        column(frame(datetime.timedelta(seconds=-5)), "duration")


def test_a_length_of_time_is_not_taken_for_a_time_of_day_in_silence(cured):
    assert cured('"duration"', column, frame("1:05", "2:40"), "time")[0] == [3900, 9600]
    assert column(frame("8:05", "14:40"), "time") == [29100, 52800]
    with pytest.raises(ValueError, match='"duration"'):
        column(frame("1:05"), "number")


def test_dates_around_a_named_month_have_one_order(cured):
    assert column(frame("98-Nov-30", "02-Feb-03"), "date") == ["1998-11-30", "2002-02-03"]
    assert column(frame("14-Mar-24", "15-Mar-24"), "date") == ["2024-03-14", "2024-03-15"]
    first, again = cured("ambiguous", column, frame("24-Mar-14", "24-Mar-15"), "date")
    assert again["date_format='%y-%b-%d'"] == ["2024-03-14", "2024-03-15"]
    assert first == ["2014-03-24", "2015-03-24"]
    with pytest.raises(ValueError, match="like those before it"):
        column(frame("98-Nov-30", "30-Nov-98"), "date")


def test_days_and_months_that_a_spreadsheet_swapped_are_warned_of(workbook):
    with pytest.warns(UserWarning, match="swapped"):
        column(workbook("x / 2024-11-03 / 2024-12-03 / 13/03/2024"), "date")


def test_a_date_without_its_time_is_midnight_with_a_warning(file, cured):
    source = file("x / 2024-05-06 23:00:00 / 2024-05-07")
    assert cured("midnight", column, source, "time")[0] == [82800, 0]


MOMENTS = pd.Timestamp("2024-12-29") + pd.to_timedelta(
    np.random.default_rng(1).integers(0, 16 * 86400 * 10**6, 1500), unit="us"
)


@pytest.mark.parametrize(
    ("form", "precision"),
    [
        ("%Y-%m-%d %H:%M:%S", "s"),
        ("%Y-%m-%dT%H:%M:%S.%f-05:00", "us"),
        (" %d.%m.%Y %H:%M", "min"),
        ("%m/%d/%y %I:%M:%S %p", "s"),
        ("%a %d %b %Y %I:%M%p", "min"),
        ("%Y年%m月%d日 %H:%M:%S", "s"),
        ("[%d/%b/%Y:%H:%M:%S +0000]", "s"),
    ],
)
def test_a_long_column_of_timestamps_is_read_exactly(file, monkeypatch, form, precision):
    monkeypatch.setattr("desim.data._text_files.BLOCK", 20_000)
    cells = [moment.strftime(form).replace(" 0", " ") for moment in MOMENTS]
    found = read_table(file("\n".join(["x", *cells])), {"x": "date", "X": "time"})
    assert (found.x + found.X).tolist() == MOMENTS.floor(precision).tolist()
    assert column(file("\n".join(["x", *cells])), "time") == found.X.dt.total_seconds().tolist()


def test_so_are_stored_timestamps_and_serial_numbers(file):
    seconds = (MOMENTS - MOMENTS.normalize()).total_seconds()
    zoned = pd.DataFrame({"x": MOMENTS.tz_localize("Asia/Tokyo")})
    assert column(zoned, "time") == pytest.approx(seconds, abs=1e-6)
    serials = (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    source = file("\n".join(["x", *map(str, serials)]))
    assert column(source, "time") == pytest.approx(seconds, abs=0.02)
    assert column(source, "date") == column(zoned, "date") == list(MOMENTS.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("bad", ["24:10:00", "10:60:00", "10:10:61", "13:10:00 PM"])
def test_a_bad_time_in_a_long_column_is_found(file, bad):
    cells = ["10:10:10", "10:10:10 PM"] * 500
    with pytest.raises(ValueError, match=f"row 1002.*{bad}"):
        column(file("\n".join(["x", *cells, bad, *cells])), "time")


def test_a_long_column_of_numbers_is_read_exactly(file):
    values = np.random.default_rng(1).normal(0, 3000, 2000)
    assert column(file("\n".join(["x", *map(str, values)])), "number") == values.tolist()
    assert column(pd.DataFrame({"x": values}), "number") == values.tolist()
    german = [f"{x:,.0f};".replace(",", ".") for x in values]
    source = file("\n".join(["x;y", *german, "0,5;"]))
    assert column(source, "number") == [*values.round(), 0.5]
    with pytest.raises(ValueError, match="ambiguous"):
        column(file("\n".join(["x;y", *german])), "number")


def test_a_copied_row_is_found_by_its_number(table, cured):
    source = table("call,x / 1,7 / 2,9 / 3,4 / 3,4 / 4,7 / 5,8")
    first, again = cured("repeats a whole row", column, source, "number")
    assert first == again["repeats='keep'"] == [7, 9, 4, 4, 7, 8]
    assert again["repeats='drop'"] == [7, 9, 4, 7, 8]
    assert column(table("x / 7 / 9 / 4 / 4 / 7"), "number") == [7, 9, 4, 4, 7]


@pytest.mark.parametrize(("name", "unit", "first"), [("hour", 3600, 0), ("second", 1, 30_000)])
def test_a_long_column_may_count_its_unit_from_midnight(file, name, unit, first):
    values = first + np.arange(1000) % 40 / 2
    source = file("\n".join([name, *map(str, values)]))
    assert column(source, "time", name) == (unit * values).tolist()


def test_a_copied_row_is_found_by_its_interval(table, cured):
    source = table("start,x / 09:00,7 / 10:00,9 / 10:00,9 / 11:00,4")
    assert cured("repeats a whole row", column, source, "number")[1]["repeats='drop'"] == [7, 9, 4]


def test_an_empty_row_of_a_lone_column_may_be_a_missing_value(file, cured):
    for source in file("x / 7 /  / 9 /  / "), frame(7, None, 9):
        first, again = cured("nothing in row", column, source, "number")
        skipped, kept = again.values()
        assert first == skipped == [7, 9]
        assert np.array_equal(kept, [7, np.nan, 9], equal_nan=True)


def test_dates_a_year_apart_are_not_turned_into_neighbouring_days(cured):
    first, _ = cured("ambiguous", column, frame("01-Apr-21", "01-Apr-22", "01-Apr-23"), "date")
    assert first == ["2021-04-01", "2022-04-01", "2023-04-01"]
