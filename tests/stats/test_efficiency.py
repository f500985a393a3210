import warnings

import pytest

from desim.stats import EfficiencyTable, efficiency, mean

with warnings.catch_warnings(action="ignore"):
    WIDE, NARROW = mean([1, 5]), mean([2, 4])


def test_efficiency_is_one_over_squared_error_times_cost():
    assert efficiency(WIDE, 10) == pytest.approx(1 / 40)
    assert efficiency(WIDE, 10, truth=8) == pytest.approx(1 / 40)
    assert efficiency(WIDE, 10, truth=53) == pytest.approx(1 / 25_000)
    with pytest.raises(ValueError, match="give the seconds"):
        efficiency(WIDE)


def test_the_table_compares_each_with_the_first():
    table = EfficiencyTable({"wide": WIDE, "<narrow>": NARROW}, {"wide": 1, "<narrow>": 2})
    assert table["<narrow>"][1:] == pytest.approx((4, 2, 0.5))
    assert "&lt;narrow&gt;" in table._repr_html_()
