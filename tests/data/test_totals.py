import warnings

import numpy as np
import pandas as pd
import pytest

from desim.data import fit_arrivals, fit_distribution, read_arrivals, read_rates, read_table

WAITS = [130, 87, 245, 61]
ROWS = " / ".join(f"{i},{wait}" for i, wait in enumerate(WAITS, 1))
DAYS = "2024-05-06,09:00,31 / 2024-05-06,10:00,47 / 2024-05-06,11:00,25 / {} / "
DAYS += "2024-05-07,09:00,38 / 2024-05-07,10:00,52 / 2024-05-07,11:00,19 / {}"
COUNTS = [[31, 47, 25], [38, 52, 19]]


def waits(source, **more):
    return read_table(source, {"wait": "number"}, **more).wait.tolist()


def counts(source, **more):
    return read_arrivals(source, time="start", count="calls", **more).counts[:, 9:12].tolist()


@pytest.mark.parametrize("label", ["Total", "GRAND TOTAL:", "Summe", "合計", "Итого", "Jumla"])
@pytest.mark.parametrize("layout", ["id,wait / {rows} / {total}", "id,wait / {total} / {rows}"])
def test_a_labelled_total_is_left_out_in_any_language(table, cured, label, layout):
    source = table(layout.format(rows=ROWS, total=f"{label},523"))
    first, again = cured("left out", waits, source)
    skipped, kept = again.values()
    assert first == skipped == WAITS
    assert sorted(kept) == sorted([*WAITS, 523])


def test_the_message_names_the_row_of_the_total(file):
    with pytest.warns(UserWarning, match=r"row 6.*skip=\[6\]"):
        waits(file(f"id,wait / {ROWS} / Total,523"))


@pytest.mark.parametrize(
    "text",
    [
        f"id,wait / {ROWS} / Total,600",
        "desk,wait / a,130 / b,87 / c,245 / d,61 / Total,128.4",
        f"id,wait / {ROWS} / Total,523 / Average,130.75",
        "desk,wait / a,130 / b,87 / c,245 / d,61 / Total,523",
        "wait,note / 130, / 87, / 245, / 61, / 523,total",
        "desk,wait / a,130 / a,87 / a total,217 / b,245 / b,61 / b total,306 / Total,523",
        "desk,wait / a,130 / b,87 / c,245 / d,61 / Average,130.75",
    ],
)
def test_other_summaries_are_left_out(table, cured, text):
    assert cured("left out", waits, table(text))[0] == WAITS


@pytest.mark.parametrize(
    "text",
    [
        "wait / 130 / 87 / 245 / 61 / 523",
        "wait / 523 / 130 / 87 / 245 / 61",
        "wait / 130 / 87 / 523 / 245 / 61",
        f"id,wait / {ROWS} / ,523",
        "desk,wait / a,130 / b,87 / c,245 / d,61 / Jumla,523",
        "desk,wait / a,130 / b,87 / c,245 / d,61 / ,523",
        "wait / 130 / 87 / 217 / 245 / 61 / 306",
        "wait / 130 / 87 / 217 / 245 / 61 / 306 / 523",
    ],
)
def test_an_unlabelled_sum_is_kept_with_a_warning(table, cured, text):
    first, again = cured("summary of other rows", waits, table(text))
    skipped, kept = again.values()
    assert skipped == WAITS
    assert first == kept == [float(row.split(",")[-1]) for row in text.split(" / ")[1:]]


def test_the_subtotals_of_many_groups_are_left_out(file):
    rows = [f"{x},{i} / {x},17 / {x} total,{i + 17}" for i, x in enumerate("abcdefghijklmnop", 1)]
    with pytest.warns(UserWarning, match="left out"):
        assert len(waits(file("desk,wait / " + " / ".join(rows)))) == 32


def test_a_total_of_rounded_decimals_above_later_rows_or_of_durations_is_found(file):
    with pytest.warns(UserWarning, match="row 6"):
        waits(file("wait / 13.33 / 8.33 / 24.33 / 6.67 / 52.67"))
    with pytest.warns(UserWarning, match="row 7"):
        waits(file("wait / 131 / 87 / 245 / 61 / 77 / 601 / 40"))
    with pytest.warns(UserWarning, match="row 5"):
        read_table(file("talk / 0:02:11 / 0:03:25 / 0:01:07 / 0:06:43"), {"talk": "duration"})


@pytest.mark.parametrize(
    "text",
    [
        "wait / 1 / 2 / 3",
        "wait / 1 / 2 / 3 / 6",
        "wait / 60 / 60 / 120",
        "wait / 5 / 5 / 5 / 5",
        "wait / 0 / 0 / 0",
        "wait / 10 / 20 / 30 / 10 / 20 / 30 / 10 / 20 / 30",
        "case,wait / Hip,90 / Cataract,30 / Hernia,45 / Total knee replacement,110",
        "loss,wait / partial,12 / total,48 / partial,50 / partial,7 / total,31",
        "id,cap,wait / 1,5,12 / 2,max,48 / 3,7,50",
    ],
)
def test_what_chance_or_a_category_explains_is_no_total(table, text):
    assert len(waits(table(text))) == text.count(" / ")


def test_random_tables_seldom_look_totalled():
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for size in rng.integers(2, 12, 300):
            waits(pd.DataFrame({"wait": rng.poisson(rng.choice([2, 20, 200]), size)}))
    assert len(caught) <= 3


@pytest.mark.parametrize(
    "subtotals",
    [
        ("2024-05-06,Total,103", "2024-05-07,Total,109"),
        ("2024-05-06 Total,,103", "2024-05-07 Total,,109 / Grand Total,,212"),
        ("2024-05-06,Jumla,103", "2024-05-07,Jumla,109"),
        ("2024-05-06,,103", "2024-05-07,,109"),
        (",,103", ",,109 / ,,212"),
    ],
)
def test_the_subtotals_of_a_report_are_left_out(table, cured, subtotals):
    source = table("date,start,calls / " + DAYS.format(*subtotals))
    with pytest.warns(UserWarning, match="left out"):
        assert counts(source) == COUNTS


def test_subtotals_with_a_time_of_their_own_are_warned_of(table):
    source = table(
        "date,start,calls / " + DAYS.format("2024-05-06,00:00,103", "2024-05-07,00:00,109")
    )
    with pytest.warns(UserWarning, match="summary of other rows"):
        assert counts(source) == COUNTS


@pytest.mark.parametrize(("name", "factor"), [("All", 1), ("Total", 1), ("Jumla", 2)])
def test_a_queue_that_totals_the_others_is_found(table, name, factor):
    rows = [
        f"2024-05-0{6 + day},{9 + hour:02}:00,{queue},{calls}"
        for (day, hour), total in np.ndenumerate(COUNTS)
        for queue, calls in [("sales", 7), ("help", total - 7), (name, total)]
    ]
    with pytest.warns(UserWarning, match="skip="):
        found = counts(table("date,start,queue,calls / " + " / ".join(rows)))
    assert found == (factor * np.array(COUNTS)).tolist()


@pytest.mark.parametrize("label", ["Total", "Yhteensä", "Jumla", ""])
@pytest.mark.parametrize("layout", ["at,rate / {rows} / {total}", "at,rate / {total} / {rows}"])
def test_the_total_of_a_profile_is_left_out(table, label, layout):
    text = layout.format(rows="08:00,10 / 09:00,20 / 10:00,15", total=f"{label},45")
    with pytest.warns(UserWarning, match="left out"):
        assert read_rates(table(text)).rates.tolist() == [10, 20, 15]


def test_a_whole_day_among_its_periods_is_refused(file):
    with pytest.raises(ValueError, match=r"skip=\[4\]"):
        read_rates(file("at,rate / 08:00-09:00,10 / 09:00-10:00,20 / 08:00-10:00,30"))


def test_the_margins_of_a_table_are_not_fitted():
    days = pd.DataFrame([[31, 47, 25], [38, 52, 19], [33, 41, 22], [29, 50, 27]])
    margins = days.assign(All=days.sum(axis=1))
    margins.loc["All"] = margins.sum()
    with pytest.warns(UserWarning, match="left out"):
        assert fit_arrivals(margins).arrivals.tolist() == days.mean().tolist()
    with pytest.warns(UserWarning, match=r"np.delete\(counts, \[3\], axis=1\)"):
        fit_arrivals(margins.to_numpy()[:-1])
    with pytest.warns(UserWarning, match=r"np.delete\(counts, \[4\], axis=0\)"):
        fit_arrivals(margins.to_numpy()[:, :-1])
    with pytest.warns(UserWarning, match=r"sum of other values at \[5\]"):
        fit_distribution([*WAITS, 99, 622], "exponential")


@pytest.mark.parametrize(
    "text",
    [
        "agent,wait / Eva,14 / Max,14 / Ivo,33 / Una,6",
        "agent,wait / Eva,10 / Max,20 / Ivo,30 / Una,20",
        "agent,wait / Eva,14 / Ivo,23 / Max Roth,37 / Una,26",
        "agent,wait / Eva,14 / Ivo,23 / Una,6 / Suma,11",
        "id,urgency,wait / 1,low,8 / 2,average,8 / 3,high,2 / 4,low,3",
        "desk,wait / Sales,4 / Media,4",
    ],
)
def test_a_name_that_is_also_a_summary_is_a_record(table, text):
    assert len(waits(table(text))) == text.count(" / ")


@pytest.mark.parametrize(
    "text",
    [
        "wait / 10 / 20 / 30 / 60",
        "desk,wait / a,10 / b,20 / c,30 / Jumla,60",
        "id,loss,wait / 1,partial,8 / 2,total,8 / 3,partial,2 / 4,partial,3",
        "id,loss,wait / 1,partial,8 / 2,partial,6 / 3,partial,3 / 4,total,12",
        "site,wait / North,14 / West,23 / All Saints,37 / East,26",
        "desk,wait / a,130 / b,87 / c,245 / Max,245 / Min,87",
    ],
)
def test_a_row_that_only_may_be_a_summary_is_used_with_a_warning(table, cured, text):
    assert len(cured("It is used", waits, table(text))[0]) == text.count(" / ")


def test_the_subtotals_of_pairs_are_warned_of(file, cured):
    days = [(6, (29, 13, 16)), (7, (33, 14, 19))]
    rows = [f"2024-05-0{d},{h}:00,{n}" for d, x in days for h, n in zip((0, 9, 10), x, strict=True)]
    cured("rows 2, 5", counts, file("date,start,calls / " + " / ".join(rows)))
