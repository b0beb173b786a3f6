import datetime

import pandas as pd
import pytest

import swcrt
from swcrt import DataError
from tests.trials import assert_same_trial, random_cells

CELLS = random_cells(0, (1, 2, 3), periods=4).drop(columns="start")


def read(labels, **options):
    cells = CELLS.assign(period=CELLS["period"].map(dict(enumerate(labels, 1))))
    return swcrt.read_trial(cells.sample(frac=1, random_state=1), **options)


@pytest.mark.parametrize(
    "labels",
    [
        "1|2|10|11",
        "-2|-1|0|1",
        "0.5|1|1.5|10",
        "Month 1|Month 2|Month 10|month 11",
        "P8|P9|P10|P11",
        "2015Q3|2015Q4|2016Q1|2016Q2",
        "Q3 2015|Q4 2015|Q1 2016|Q2 2016",
        "Q3-15|Q4-15|Q1-16|Q2-16",
        "January|February|March|April",
        "Nov|Dec|Jan|Feb",
        "Sept 2020|Dec 2020|Jan 2021|Apr 2021",
        "Nov-20|Dec-20|Jan-21|Feb-21",
        "2020-11|2020-12|2021-01|2021-02",
        "11/2020|12/2020|01/2021|02/2021",
        "2020.9|2020.10|2020.11|2021.1",
        "2021-12-20|2021-12-27|2022-01-03|2022-01-10",
        "20/12/2021|27/12/2021|03/01/2022|10/01/2022",
        "12/20/21|12/27/21|1/3/22|1/10/22",
        "20.12.2021|27.12.2021|03.01.2022|10.01.2022",
        "01/01/2020|01/02/2020|01/03/2020|01/04/2020",
        "20 Dec 2021|27-Dec-2021|3rd January 2022|Jan 10, 2022",
        "Week 51 2021|Week 52 2021|Week 1 2022|Week 2 2022",
        "Baseline|Step 1|Step 2|Follow-up",
        "Phase III|Phase IV|Phase V|Phase IX",
        "first|second|third|fourth",
        "A|B|C|D",
        "13-Jan|27-Jan|10-Feb|24-Feb",
        "Dec 1|Dec 15|Jan 5|Jan 19",
        "Q3 FY19|Q4 FY19|Q1 FY20|Q2 FY20",
        "Month 11 Year 1|Month 12 Year 1|Month 1 Year 2|Month 2 Year 2",
        "11.2019|12.2019|01.2020|02.2020",
        "112019|122019|12020|22020",
        "T-2|T-1|T1|T2",
        "T-1|T-2|T-3|T-10",
        "Run-in period|1|2|Final visit",
        "2018/19|2019/20|2020/21|2021/22",
        "Month -2|Month -1|Month 1|Month 2",
        "Month –2|Month –1|Month 1|Month 2",
        "Step 1|Step 2|Step-3|Step 4",
        "Step -1|Step -2|Step -3|Step -4",
        "1.8|1.9|1.10|1.11",
        "201111|201202|201205|201208",
        "19Q3|19Q4|20Q1|20Q2",
        "Jan-18|Jul-18|Jan-21|Jul-21",
        "01/09/19|01/12/19|01/01/20|01/02/20",
    ],
)
def test_periods_sort_as_a_person_would(labels):
    trial = read(labels.split("|"))
    assert trial.periods == tuple(labels.split("|"))
    assert_same_trial(trial, swcrt.read_trial(CELLS), labels=False)


@pytest.mark.parametrize("form", ["%m%y", "%m/%y", "%m.%y", "%d%m%Y", "%m%d%y", "%y/%m/%d", "%y-%m-%d", "%d/%m/%y"])
def test_evenly_spaced_dates_sort_in_any_short_spelling(form):
    labels = pd.date_range("2019-11-01", periods=4, freq="MS").strftime(form).tolist()
    assert read(labels).periods == tuple(labels)


@pytest.mark.parametrize("form", ["%m%y", "%m/%y", "%m.%y", "%d%m%Y", "%d/%m/%y"])
def test_quarterly_dates_sort_in_short_spellings(form):
    labels = pd.date_range("2019-11-01", periods=4, freq="3MS").strftime(form).tolist()
    assert read(labels).periods == tuple(labels)


@pytest.mark.parametrize("form", ["%d-%b", "%d/%m", "%m/%d", "%d.%m."])
@pytest.mark.parametrize("step", ["MS", "14D"])
def test_days_without_years_run_over_new_year(form, step):
    labels = pd.date_range("2019-12-01", periods=4, freq=step).strftime(form).tolist()
    assert read(labels).periods == tuple(labels)


def test_real_dates():
    assert read([datetime.datetime(2020, month, 1) for month in (2, 9, 10, 11)]).periods[0] == "2020-02-01"


def test_day_and_month_order_is_asked_for_when_it_matters():
    labels = ["10/01/2020", "05/02/2020", "03/03/2020", "01/04/2020"]
    with pytest.raises(DataError, match="day/month or month/day"):
        read(labels)
    assert read(labels, day_first=True).periods == tuple(labels)


@pytest.mark.parametrize(
    "labels",
    [
        ["Dry", "Rains", "Harvest", "Cold"],
        ["Pre", "Baseline", "1", "2"],
        ["09-19", "12-19", "01-20", "02-20"],
        ["19-09-01", "19-12-01", "20-01-01", "20-02-01"],
        ["19/09/01", "19/12/01", "20/01/01", "20/02/01"],
        ["110119", "020120", "050120", "080120"],
        ["19/11/01", "20/02/01", "20/05/01", "20/08/01"],
        ["19-11-01", "20-02-01", "20-05-01", "20-08-01"],
        ["1.9", "1.10", "1.11", "2.1"],
        ["Year 0.25", "Year 0.5", "Year 0.75", "Year 1.0"],
        ["Step 1", "Step 2", "Step 3", "Post-baseline"],
        ["Autumn 2020", "Winter 2020", "Spring 2021", "Summer 2021"],
    ],
)
def test_an_order_that_labels_do_not_show_is_asked_for(labels):
    with pytest.raises(DataError, match="do not show their order"):
        read(labels)
    assert read(labels, period_order=labels).periods == tuple(labels)


def test_an_ordered_factor_gives_the_order():
    labels = ["Dry", "Rains", "Harvest", "Cold"]
    assert swcrt.read_trial(
        CELLS.assign(period=pd.Categorical.from_codes(CELLS["period"] - 1, labels, ordered=True))
    ).periods == tuple(labels)


def test_one_period_spelled_two_ways_is_one_period():
    cells = CELLS.astype({"period": str})
    cells.loc[5, "period"] = "02"
    assert_same_trial(swcrt.read_trial(cells), swcrt.read_trial(CELLS), labels=False)
