import numpy as np
import pandas as pd
import pytest

from desim.data import read_rates, read_shifts


def periods(source, **more):
    found = read_rates(source, **more)
    return list(zip(found.starts / 3600, found.ends / 3600, found.rates, strict=True))


def shifts(source, **more):
    """The hours at which each shift's periods start."""
    found = read_shifts(source, **more)
    on_duty = zip(found.names, found.cover.T, strict=True)
    return {name: (found.starts[duty > 0] / 3600).tolist() for name, duty in on_duty}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("06:00,1 / 12:00,2 / 18:00,4", [(6, 12, 1), (12, 18, 2), (18, 24, 4)]),
        ("12:00,2 / 06:00,1 / 18:00,4", [(6, 12, 1), (12, 18, 2), (18, 24, 4)]),
        ("07:00,1 / 14:00,2 / 21:00,4", [(7, 14, 1), (14, 21, 2), (21, 28, 4)]),
        ("00:00,1 / 12:00,2 / 18:00,4", [(0, 12, 1), (12, 18, 2), (18, 24, 4)]),
        ("08:00,1 / 20:00,2", [(8, 20, 1), (20, 32, 2)]),
        ("22:00,1 / 00:00,2 / 02:00,4", [(22, 24, 1), (0, 2, 2), (2, 4, 4)]),
        ("23:00-01:00,1 / 01:00-03:00,2", [(23, 25, 1), (1, 3, 2)]),
        ("00:00-02:00,2 / 22:00-00:00,1 / 02:00-04:00,4", [(22, 24, 1), (0, 2, 2), (2, 4, 4)]),
    ],
)
def test_periods_last_as_long_as_their_neighbours_and_a_night_is_in_order(table, rows, expected):
    assert periods(table(f"at,rate / {rows}")) == expected


def test_the_timetable_of_a_night_wraps_at_midnight(file):
    rates = read_rates(file("at,rate / 23:00-01:00,1 / 01:00-03:00,2")).timetable(unit=1, per=1)
    assert [rates(3600 * hour) for hour in (0, 1, 3, 22, 23, 24)] == [1, 2, 0, 0, 1, 1]


def test_an_end_or_an_order_in_doubt_has_its_argument(file, cured):
    uneven = file("at,rate / 06:00,1 / 10:00,2 / 18:00,4")
    assert cured("last period", periods, uneven)[0][-1] == (18, 30, 4)
    assert periods(uneven, end="24:00")[-1] == (18, 24, 4)
    assert periods(file("at,rate / 8:00,1 / 12:00,2 / 13:00,4"), end="5 pm")[-1] == (13, 17, 4)
    first, again = cured("begins at", periods, file("at,rate / 08:00,1 / 16:00,2 / 00:00,4"))
    assert first == again["start='00:00'"] == [(0, 8, 4), (8, 16, 1), (16, 24, 2)]
    assert again["start='08:00'"] == [(8, 16, 1), (16, 24, 2), (0, 8, 4)]


@pytest.mark.parametrize("rows", ["11:00,1 / 12:00,2 / 1:00,4", "11-12,1 / 12-1,2 / 1-2,4"])
def test_one_oclock_after_noon_is_the_afternoon(file, rows):
    with pytest.warns(UserWarning, match="follows noon"):
        assert periods(file(f"at,rate / {rows}")) == [(11, 12, 1), (12, 13, 2), (13, 14, 4)]


@pytest.mark.parametrize(
    "text",
    [
        "minute,rate / 0,5 / 60,9 / 120,7",
        "start_sec,rate / 0,5 / 3600,9 / 7200,7",
        "hour,rate / 0,5 / 1,9 / 2,7",
        "minutes,rate / 0-60,5 / 60-120,9 / 120-180,7",
        "start_min,end_min,rate / 0,60,5 / 60,120,9 / 120,180,7",
        "end,start,rate / 01:00,00:00,5 / 02:00,01:00,9 / 03:00,02:00,7",
        "start,length,rate / 00:00,1:00,5 / 01:00,1:00,9 / 02:00,1:00,7",
        "start,rate / 0,5 / 0.041667,9 / 0.083333,7",
        "#,start,rate / 1,00:00,5 / 2,01:00,9 / 3,02:00,7",
    ],
)
def test_periods_are_read_however_they_are_given(table, text):
    assert periods(table(text)) == [(0, 1, 5), (1, 2, 9), (2, 3, 7)]


def test_numbers_need_a_unit_to_be_times(file):
    source = file("t,rate / 0,5 / 30,9")
    with pytest.raises(ValueError, match="time_unit="):
        read_rates(source)
    assert periods(source, time_unit=60) == [(0, 0.5, 5), (0.5, 1, 9)]


def test_tables_without_a_header_are_read(file, workbook):
    for source in file, workbook, lambda text: pd.read_csv(file(text), header=None):
        assert periods(source("07:00,5 / 08:00,9")) == [(7, 8, 5), (8, 9, 9)]
        assert list(shifts(source("07:00,1,0 / 08:00,1,1")).values()) == [[7, 8], [8]]
    assert periods(file("0,5 / 60,9"), header=["minute", "rate"]) == [(0, 1, 5), (1, 2, 9)]
    assert periods(file("0,5 / 60,9"), time_unit=60) == [(0, 1, 5), (1, 2, 9)]
    titled = file("Printed,2024-05-06 10:15 / at,rate / 07:00,5 / 08:00,9")
    assert periods(titled) == [(7, 8, 5), (8, 9, 9)]


@pytest.mark.parametrize(
    "name", ["mean_iat", "meanInterarrivalTime", "Minutes between calls", "tiempo entre llamadas"]
)
def test_times_between_arrivals_are_not_taken_for_rates(table, name):
    source = table(f"at,{name} / 08:00,4 / 09:00,10")
    with pytest.warns(UserWarning, match="gap_unit=60"):
        assert read_rates(source).rates.tolist() == [4, 10]
    assert read_rates(source, gap_unit=60).rates.tolist() == [15, 6]
    assert read_rates(source, gap_unit=False).rates.tolist() == [4, 10]
    with pytest.warns(UserWarning, match="gap_unit=60"):
        assert read_rates(source, rate=name).rates.tolist() == [4, 10]


@pytest.mark.parametrize("names", ["at,share", "at,cumulative calls", "hour ending,calls"])
def test_a_column_that_is_named_for_something_else_is_warned_of(file, cured, names):
    cured("is read as", periods, file(f"{names} / 08:00,4 / 09:00,10"))


@pytest.mark.parametrize("names", [("07:00-09:00", "08:00-10:00"), ("1", "2"), ("7am", "8am")])
def test_shifts_may_be_named_by_hours_or_numbers(table, names):
    source = table(f"time,{','.join(names)} / 07:00,1,0 / 08:00,1,1 / 09:00,0,1")
    assert shifts(source) == dict(zip(names, [[7, 8], [8, 9]], strict=True))


def test_a_shift_may_cover_part_of_a_period(table):
    found = read_shifts(table("at,a,b,c / 07:00,1,0.25,50% / 08:00,1,0.5,0 / 09:00,0,0.75,100%"))
    assert found.cover.tolist() == [[1, 0.25, 0.5], [1, 0.5, 0], [0, 0.75, 1]]
    assert read_shifts(table("at,a / 07:00,1")).cover.dtype == np.int64


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Total", "1,2,1"), ("Jumla", "1,2,1"), ("Total", "1,1,1"), ("c", "2,3,5"), ("c", "on,,late")],
)
def test_a_column_that_is_no_shift_does_not_vanish_in_silence(table, name, cells):
    text = "at,a,b,{} / 07:00,1,0,{} / 08:00,1,1,{} / 09:00,0,1,{}".format(name, *cells.split(","))
    with pytest.warns(UserWarning, match=rf"skip=\['{name}'\]"):
        assert shifts(table(text)) == {"a": [7, 8], "b": [8, 9]}
    assert shifts(table(text), skip=[name]) == {"a": [7, 8], "b": [8, 9]}


def test_a_shift_that_is_the_sum_of_many_is_warned_of(file, cured):
    assert len(shifts(file("at,am,pm,full / 08:00,1,0,1 / 12:00,0,1,1"))) == 3
    source = file("at,a,b,c,d / 00:00,1,0,0,1 / 08:00,0,1,0,1 / 16:00,0,0,1,1")
    assert len(cured("sum of the other", shifts, source)[0]) == 4


@pytest.mark.parametrize(
    "text",
    [
        "shift,start,end / a,06:00,09:00 / b,08:00,11:00",
        "shift,hours / a,6am-9am / b,8am-11am",
        "shift,start,hours / a,06:00,3 / b,08:00,3",
        "shift,start,end / a,6,9 / b,8,11",
        "Schicht,von,bis,Kosten / a,06:00,09:00,120 / b,08:00,11:00,120",
        "name,start,end,break / a,06:00,09:00,0 / b,08:00,11:00,",
    ],
)
def test_a_list_of_shifts_becomes_a_cover(table, text):
    assert shifts(table(text)) == {"a": [6, 7, 8], "b": [8, 9, 10]}


@pytest.mark.parametrize(
    ("names", "cells", "none"),
    [
        ("break", "07:00-07:30", ""),
        ("break_start,break_end", "07:00,07:30", ","),
        ("break_end,break_start", "07:30,07:00", ","),
        ("lunch at,lunch minutes", "07:00,30", ",0"),
        ("break,break length", "07:00,0:30", ","),
    ],
)
def test_a_break_is_off_duty(table, names, cells, none):
    source = table(f"shift,start,end,{names} / a,06:00,08:00,{cells} / b,07:00,08:00,{none}")
    assert shifts(source) == {"a": [6, 6.5, 7.5], "b": [7, 7.5]}
    assert read_shifts(source, period=3600).cover.tolist() == [[1, 0], [0.5, 1]]


@pytest.mark.parametrize("cell", ["1", "30", "0:30", "yes", "07:00"])
def test_a_break_that_the_list_does_not_place_is_warned_of(table, cured, cell):
    source = table(f"shift,start,end,break / a,06:00,08:00,{cell} / b,08:00,09:00,0")
    assert cured("does not say when", shifts, source)[0] == {"a": [6, 7], "b": [8]}


def test_night_shifts_split_shifts_and_twelve_hour_clocks(file):
    night = read_shifts(file("shift,start,end / late,21:00,24:00 / night,23:00,02:00"))
    assert (night.starts / 3600).tolist() == [21, 22, 23, 0, 1]
    assert night.cover.T.tolist() == [[1, 1, 1, 0, 0], [0, 0, 1, 1, 1]]
    assert shifts(file("shift,start,end / a,07:00,08:00 / a,10:00,11:00")) == {"a": [7, 10]}
    with pytest.raises(ValueError, match="shift of 20 hours"):
        read_shifts(file("shift,start,end / a,9:00,5:00"))


def test_periods_with_names_and_ends_are_still_a_table(table):
    text = "name,start,end,day,lunch / morning,08:00,12:00,1,0 / afternoon,12:00,16:00,1,1"
    assert shifts(table(text)) == {"day": [8, 12], "lunch": [12]}


def test_a_table_that_may_be_a_list_is_warned_of(file, cured):
    source = file("Vuoro,alku,loppu,tauko / a,06:00,08:00,1 / b,08:00,09:00,0")
    first, again = cured("the one shift", shifts, source)
    assert first == again["keep=['tauko']"] == {"tauko": [6]}
    assert again["skip=['tauko']"] == {"a": [6, 7], "b": [8]}


@pytest.mark.parametrize(
    ("name", "per"),
    [
        ("per_minute", 60),
        ("calls/h", 3600),
        ("hourly rate", 3600),
        ("callsPerSecond", 1),
        ("calls every 15 min", 900),
        ("patients per half-hour", 1800),
    ],
)
def test_a_timetable_in_another_unit_than_the_columns_is_warned_of(file, cured, name, per):
    profile = read_rates(file(f"at,{name} / 08:00,6 / 09:00,9"))
    first, again = cured("going by their column", profile.timetable, unit=1, per=2)
    assert (first(8 * 3600), again[f"per={per}"](8 * 3600)) == (3, 6 / per)


def test_rates_from_times_between_arrivals_are_per_hour(file, cured):
    profile = read_rates(file("at,gap / 08:00,6 / 09:00,9"), gap_unit=60)
    assert cured("per 3600 s", profile.timetable, unit=60, per=60)[1]["per=3600"](480) == 1 / 6


def test_a_break_may_touch_midnight(table):
    rows = "a,22:00,01:00,23:00,00:00 / b,23:00,02:00,00:00,01:00 / c,00:00,01:00,00:00,00:00"
    source = table(f"shift,start,end,break start,break end / {rows}")
    assert shifts(source) == {"a": [22, 0], "b": [23, 1], "c": [0]}
    source = table("shift,start,end,break at,break minutes / a,00:00,03:00,01:00,60")
    assert shifts(source) == {"a": [0, 2]}


def test_other_times_in_a_list_may_be_breaks(file, cured):
    source = file("shift,start,end,tauko / a,06:00,09:00,07:00-08:00 / b,08:00,10:00,")
    first, again = cured("may be breaks", shifts, source)
    assert first == again["skip=['tauko']"] == {"a": [6, 7, 8], "b": [8, 9]}


def test_a_list_with_a_column_of_flags_is_warned_of(file, cured):
    source = file("shift,start,end,senior / a,06:00,08:00,1 / b,07:00,09:00,0")
    first, again = cured("as a list of shifts", shifts, source)
    assert first == again["skip=['senior']"] == {"a": [6, 7], "b": [7, 8]}
    assert again["keep=['senior']"] == {"senior": [6]}


def test_starts_and_ends_may_be_fractions_of_a_day(file):
    assert periods(file("start,end,rate / 0.5,0.75,4 / 0.75,1,9")) == [(12, 18, 4), (18, 24, 9)]


def test_an_hour_that_only_may_be_the_afternoon_is_read_as_written(file, cured):
    source = file("at,rate / 6:00-9:00,1 / 11:00-12:00,2 / 2:00-3:00,4")
    first, again = cured("may be 14:00", periods, source)
    assert first == again["keep=['at']"] == [(2, 3, 4), (6, 9, 1), (11, 12, 2)]
