import numpy as np
import pandas as pd
import pytest

from desim.data import History, fit_arrivals, read_arrivals


def entries(source, *names, **more):
    history = read_arrivals(source, *names, **more)
    return [
        (history.dates[day].item().day, hour, history.counts[day, hour])
        for day, hour in np.argwhere(history.counts)
    ]


def report(source, **more):
    return [count for *_, count in entries(source, time="start", count="calls", **more)]


def steady_log(first, last, hours=range(24), weekdays=range(7)):
    """Six arrivals an hour."""
    moments = pd.date_range(first, last, freq="10min") + pd.Timedelta(seconds=137)
    moments = moments[moments.hour.isin(hours) & moments.day_of_week.isin(weekdays)]
    return pd.DataFrame({"date": moments, "arrival": moments})


def test_counts_that_may_be_fractions_are_not_thousands_in_silence(file, workbook, cured):
    text = "date,start,calls / 2024-05-06,09:00,3.250 / 2024-05-06,10:00,4.125"
    first, again = cured("fraction 3.25", report, file(text))
    assert first == again["decimal=','"] == [3250, 4125]
    assert report(file(text.replace("3.250", "980"))) == [980, 4125]
    with pytest.raises(ValueError, match="is not a count"):
        report(workbook(text.replace("3.250", "3.125")))


@pytest.mark.parametrize("count", [15, 16])
def test_an_interval_that_comes_twice_is_warned_of(table, cured, count):
    rows = f"2024-05-06,09:00,8 / 2024-05-06,10:00,15 / 2024-05-06,10:00,{count}"
    first, again = cured("repeats an interval", report, table(f"date,start,calls / {rows}"))
    assert first == again["repeats='keep'"] == [8, 15 + count]
    assert again["repeats='drop'"] == [8, 15]


def test_queues_of_one_interval_are_added(table):
    text = "date,start,queue,calls / 2024-05-06,09:00,a,8 / 2024-05-06,09:00,b,8"
    assert report(table(text)) == [16]


def test_overlapping_exports_are_found_and_chance_ties_are_not(cured):
    seconds = np.random.default_rng(1).integers(0, 7200, 600)
    for unit in ("min", "s"):
        moments = (pd.Timestamp("2024-05-06") + pd.to_timedelta(seconds, unit="s")).floor(unit)
        log = pd.DataFrame({"date": moments, "arrival": moments})
        assert log.duplicated().any()
        assert read_arrivals(log).counts.sum() == 600
    log = steady_log("2024-05-06", "2024-05-06 23:50")
    first, again = cured("repeats a whole row", read_arrivals, pd.concat([log, log[-12:]]))
    assert (first.counts.sum(), again["repeats='drop'"].counts.sum()) == (156, 144)


def test_a_column_of_sizes_or_of_bare_dates_is_warned_of(file, cured):
    parties = file("date,arrival,party size / 2024-05-06,18:02:11,4 / 2024-05-06,18:31:40,2")
    first, again = cured("party size", entries, parties)
    assert (first, again["count='party size'"]) == ([(6, 18, 2)], [(6, 18, 6)])
    days = pd.DataFrame({"day": pd.to_datetime(["2024-05-06", "2024-05-07"])})
    cured("dates alone", entries, days, "day", "day")


def test_serial_numbers_are_read_at_midnight_and_on_the_hour(table):
    log = table("at / 45418.40021 / 45419 / 45419.5127")
    assert entries(log, "at", "at") == [(6, 9, 1), (7, 0, 1), (7, 12, 1)]
    for places in (3, 4, 5, 11):
        rows = [f"{45418 + hour / 24:.{places}f},{hour}" for hour in (7, 8, 9, 10)]
        found = entries(table("at,n / " + " / ".join(rows)), "at", "at", count="n")
        assert found == [(6, hour, hour) for hour in (7, 8, 9, 10)]
    with pytest.raises(ValueError, match="not within one period"):
        entries(table("at,n / 45418.33,8 / 45418.38,9 / 45418.42,10"), "at", "at", count="n")


GRID = [(6, 9, 31), (6, 10, 47), (7, 9, 38), (7, 10, 52)]


@pytest.mark.parametrize(
    "text",
    [
        "start,2024-05-06,2024-05-07 / 09:00,31,38 / 10:00,47,52",
        "start,7 May 2024,6 May 2024 / 9-10 am,38,31 / 10-11 am,52,47",
        "start,Mon 2024-05-06,Tue 2024-05-07 / 09:00,31,38 / 10:00,47,52",
        ",45418,45419 / 09:00,31,38 / 10:00,47,52",
        "start,end,2024-05-06,2024-05-07 / 09:00,10:00,31,38 / 10:00,11:00,47,52",
        "date,09:00,10:00 / 2024-05-06,31,47 / 2024-05-07,38,52",
        "date,weekday,09:00,10:00 / 2024-05-06,Mon,31,47 / 2024-05-07,Tue,38,52",
    ],
)
def test_a_grid_of_days_and_intervals_is_read_either_way_up(table, text):
    assert entries(table(text)) == entries(table(text), time="start") == GRID


def test_a_grid_goes_back_in_as_it_came_out(file):
    history = read_arrivals(file("start,2024-05-06,2024-05-07 / 09:00,31,38 / 10:00,47,52"))
    assert entries(history.to_pandas()) == GRID


@pytest.mark.parametrize("days", ["Mon,Tue", "Dienstag,Mittwoch", "jeudi,vendredi"])
def test_days_known_only_by_name_have_no_date(table, days):
    history = read_arrivals(table(f"start,{days} / 09:00,31,38 / 10:00,47,52"))
    assert np.isnat(history.dates).all()
    assert "day 2" in str(history)
    assert fit_arrivals(history).arrivals[9:11].tolist() == [34.5, 49.5]


@pytest.mark.parametrize("name", ["Total", "Jumla", ""])
def test_the_total_column_of_a_grid_is_left_out(table, cured, name):
    source = table(f"start,2024-05-06,2024-05-07,{name} / 09:00,31,38,69 / 10:00,47,52,99")
    assert cured("left out", entries, source)[0] == GRID


def test_the_total_row_and_the_empty_cells_of_a_grid_are_warned_of(table, cured):
    text = "start,2024-05-06,2024-05-07 / 09:00,31,38 / 10:00,47,52"
    with pytest.warns(UserWarning, match="left out"):
        assert entries(table(f"{text} / Total,78,90")) == GRID
    assert cured("empty cells", entries, table(text.replace("47", "")))[0] == GRID[:1] + GRID[2:]


@pytest.mark.parametrize(
    ("first", "last", "hours"),
    [
        ("2024-05-06 12:00", "2024-05-09 23:50", range(8, 13)),
        ("2024-05-06 00:00", "2024-05-09 10:20", range(8, 17)),
        ("2024-05-06 14:30", "2024-05-09 09:20", range(24)),
        ("2024-05-06 12:00", "2024-05-10 11:50", [22, 23, 0, 1, 2]),
    ],
)
@pytest.mark.filterwarnings("ignore:the periods vary")
def test_the_hours_outside_a_log_are_not_quiet(first, last, hours):
    history = read_arrivals(steady_log(first, last, hours))
    with pytest.warns(UserWarning, match="only part"):
        fit = fit_arrivals(history)
    trimmed, kept = (fit_arrivals(history, partial_days=way) for way in ("trim", "keep"))
    assert trimmed.arrivals.tolist() == [6 * (hour in hours) for hour in range(24)]
    assert trimmed.busyness is None
    assert fit.arrivals.tolist() == kept.arrivals.tolist() == history.counts.mean(axis=0).tolist()


def test_two_half_days_make_a_whole_one():
    history = read_arrivals(steady_log("2024-05-06 12:00", "2024-05-07 11:50"))
    assert fit_arrivals(history, partial_days="trim").arrivals.tolist() == [6] * 24


def test_an_outage_is_not_quiet_but_a_weekly_half_day_is():
    log = steady_log("2024-05-06", "2024-05-19 23:50", range(8, 17))
    day, afternoon = log.date.dt.day, log.date.dt.hour.between(12, 15)
    history = read_arrivals(log[~(afternoon & (day == 8))])
    with pytest.warns(UserWarning, match="2024-05-08 between 11:55 and 16:00"):
        assert fit_arrivals(history).arrivals[13] == 6 * 13 / 14
    assert fit_arrivals(history, partial_days="trim").arrivals[8:17].tolist() == [6] * 9
    assert fit_arrivals(read_arrivals(log[~(afternoon & day.isin([8, 15]))])).arrivals[13] == 36 / 7


def test_a_partial_day_is_found_within_one_long_period_and_in_an_array(cured):
    log = steady_log("2024-05-06 12:00", "2024-05-09 23:50", range(8, 13))
    fit, again = cured("only part", fit_arrivals, read_arrivals(log, period=86400))
    assert (fit.arrivals.tolist(), again["partial_days='trim'"].arrivals.tolist()) == ([24], [30])
    fit, again = cured("only part", fit_arrivals, read_arrivals(log).counts)
    assert (fit.arrivals[8], again["partial_days='trim'"].arrivals[8]) == (4.5, 6)
    assert fit_arrivals(read_arrivals(log).select([1, 2, 3])).arrivals[8] == 6


@pytest.mark.parametrize("absent", [[0], [0, 1, 2], [9], [10, 11], [17]])
@pytest.mark.filterwarnings("ignore:the periods vary")
def test_the_intervals_that_a_report_lacks_are_not_quiet(absent):
    starts = [f"{hour}:{minute}" for hour in (9, 10, 11) for minute in ("00", "30")]
    rows = pd.DataFrame([(f"2024-05-0{day}", start, 20) for day in "678" for start in starts])
    source = rows.drop(absent).set_axis(["date", "arrival", "calls"], axis=1)
    history = read_arrivals(source, count="calls")
    with pytest.warns(UserWarning, match="only part"):
        assert fit_arrivals(history).arrivals.sum() == pytest.approx(20 * len(source) / 3)
    assert fit_arrivals(history, partial_days="trim").arrivals[9:12].tolist() == [40] * 3


def test_a_day_without_a_row_is_quiet_or_closed(table, cured):
    rows = [f"2024-05-{day:02},09:1{day % 10}:07" for day in (6, 7, 10, 13)]
    history = read_arrivals(table("date,arrival / " + " / ".join(rows)))
    first, again = cured("4 of 8 days", fit_arrivals, history)
    assert first.arrivals[9] == again["missing_days='closed'"].arrivals[9] == 1
    assert again["missing_days='quiet'"].arrivals[9] == 0.5
    cured("4 of 8 days", fit_arrivals, History(history.counts, history.dates, 3600))


def test_closed_weekends_and_chosen_days_are_no_doubt():
    log = steady_log("2024-05-06", "2024-05-17 23:50", range(9, 17), range(5))
    assert fit_arrivals(read_arrivals(log)).arrivals[9] == 6
    assert fit_arrivals(read_arrivals(log).select([0, 2, 5])).arrivals[9] == 6
    with pytest.warns(UserWarning, match="days have no row"):
        fit_arrivals(read_arrivals(log[log.date.dt.day != 8]))


@pytest.mark.parametrize(
    ("text", "time", "cause"),
    [
        ("date,end,n / 2024-05-06,09:00,7 / 2024-05-06,10:00,9", "end", "read as starts"),
        ("date,at,end,n / 2024-05-06,08:00,10:00,7 / 2024-05-07,08:00,10:00,9", "at", "7200 s"),
        (
            "date,at,n / 2024-05-06,12:00,7 / 2024-05-06,1:00,8 / 2024-05-06,2:00,1",
            "at",
            "12-hour clock",
        ),
    ],
)
def test_times_that_may_not_be_the_starts_of_periods_are_warned_of(file, text, time, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*keep="):
        read_arrivals(file(text), time=time, count="n")
    assert read_arrivals(file(text), time=time, count="n", keep=[time]).counts.sum() == 16


def test_a_short_log_on_the_hour_is_not_refused_as_a_report(file, cured):
    rows = "1,2024-05-06,09:00 / 2,2024-05-06,10:00"
    assert entries(file(f"patient,date,arrival / {rows}")) == [(6, 9, 1), (6, 10, 1)]
    first, again = cured("one arrival", entries, file(f"count,date,arrival / {rows}"))
    assert (first[1], again["count='count'"][1]) == ((6, 10, 1), (6, 10, 2))
