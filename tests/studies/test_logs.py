import math
import statistics
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from feederopt import FeederoptWarning, InputError
from feederopt.studies import read_log, summarize_log

HEADER = "customers,start,end"


def test_six_load_log_as_published(cli, examples):
    found = cli("history", examples / "six-load-log.csv", "--customers", 4000, "--json").json
    published = {"saifi": 0.775, "caifi": 1.409, "saidi": 1.65, "caidi": 2.129, "ens_kwh": 31_900, "acci_kwh": 14.5}
    assert {name: found["total"][name] for name in published} == pytest.approx(published, rel=1e-3)
    assert [found["total"]["cemi"][n] for n in "012"] == pytest.approx([2200 / 4000, 900 / 4000, 0])
    assert (found["years"], found["total"]["asifi"]) == ({}, None)


def test_indices_by_year_feeder_and_cause(table):
    log = table(
        "start,duration_min,customers,kva,feeder,cause,planned",
        "2022-03-01 10:00,120,100,500,north,tree,no",
        "2022-12-31 23:30,60,50,100,south,works,Sí",
        "2023-11-01 08:00,5,400,900,north,bird,",
        "2023-11-02 08:00,180,200,400,north,tree,no",
    )
    served = pd.DataFrame({"feeder": ["north", "south", "west"], "customers": [400, 500, 100], "kva": [1000, 500, 500]})
    found = summarize_log(log, 1000, kva=2000, served=served)
    assert found.years[["saifi", "saidi", "maifi"]].to_numpy().tolist() == [[0.15, 0.25, 0], [0.2, 0.6, 0.4]]
    total = found.total[["saifi", "saidi", "caidi", "asifi", "asidi"]].tolist()
    assert total == pytest.approx([0.175, 0.425, 850 / 350, 0.25, 2300 / 4000])
    assert found.feeders["saidi"].to_dict() == pytest.approx({"north": 1.0, "south": 0.05, "west": 0})
    assert found.feeders["system_saidi"].sum() == pytest.approx(0.425)
    assert found.feeder_years["asidi"]["north", 2023] == pytest.approx(1.2)
    assert found.causes["saidi"].to_dict() == pytest.approx({"tree": 0.4, "works": 0.025, "bird": 0})
    assert found.planning["saifi"]["planned"] == pytest.approx(0.025)
    assert found.total[["caifi", "ens_kwh"]].isna().all()


def test_a_customer_counts_once_in_each_year(table):
    rows = ["a,100,2022-01-05,1", "a,60,2022-02-05,1", "a,60,2023-12-05,1", "b,30,2023-12-06,0.01"]
    found = summarize_log(table("load_point,customers,start,duration_h", *rows), 200)
    assert found.years["caifi"].tolist() == pytest.approx([1.6, 0.6])
    assert found.total["caifi"] == pytest.approx(220 / 200)
    assert found.cemi["total"][:3].tolist() == [0.5, 0.25, 0]


def test_major_event_days_come_from_the_five_years_before(table):
    past = {f"{2011 + n % 5}-06-{1 + n:02}": 1 + n % 5 for n in range(20)}
    rows = [
        f"100,{day} 23:00,{each}" for day, each in {"2010-01-09": 90, **past, "2016-02-01": 2, "2016-12-01": 10}.items()
    ]
    found = summarize_log(table("customers,start,duration_h", *rows, "100,2016-12-01 01:00,9"), 1000).to_dict()["years"]
    logs = [math.log(each / 10) for each in past.values()]
    assert found["2016"]["major_event_threshold"] == pytest.approx(
        math.exp(statistics.mean(logs) + 2.5 * statistics.stdev(logs))
    )
    assert found["2016"]["major_event_days"] == ["2016-12-01"]
    assert (found["2016"]["saidi"], found["2016"]["saidi_without_major_events"]) == pytest.approx((2.1, 0.2))
    assert (found["2015"]["major_event_threshold"], found["2015"]["major_event_days"]) == (None, [])


def test_unusable_rows_are_listed_and_identical_ones_kept(table):
    good = "10,2024-01-01 10:00,2024-01-01 12:00"
    log = table(HEADER, good, good, "10,2024-01-02 10:00,", "10,2024-01-03 10:00,2024-01-03 09:00")
    with pytest.warns(FeederoptWarning) as caught:
        found = summarize_log(log, 100)
    assert found.left_out.to_numpy().tolist() == [[4, "no duration"], [5, "negative duration"]]
    assert found.total["saidi"] == pytest.approx(0.4)
    assert any("1 identical" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-15 14:30", "2024-03-15T14:30:00.000", "2024/3/15 14:30:00", "20240315T1430", "45366.6041667"),
        *("15/03/2024 14:30", "15.3.2024 14h30", "3/15/2024 2:30 PM", "15/03/2024 2:30:00 p. m.", "15-Mar-24 14:30"),
        *(
            "Friday, March 15th, 2024 at 2:30pm",
            "15 de marzo de 2024 14:30",
            "15MAR2024 14:30",
            "vie 15 mar 2024 14:30",
        ),
        *("2024-03-15 00:00:00 14:30:00", "3/15/2024 12:00:00 AM 2:30:00 PM", "2024-03-15 1899-12-30 14:30:00"),
        *("45366 0.6041667", "45366 14:30", "2024-03-15 0,6041667", "15/03/2024 1430", "20240315 14:30"),
        *("15.03.2024 14.30.00", "15MAR2024:14:30:00", "Fri Mar 15 14:30:00 2024", "15/03/2024 14:30 hs."),
        *("sexta-feira, 15 de março de 2024 às 14:30", "15/03/2024 - 14:30", "15-MAR-24 02.30.00.000000 PM"),
    ],
)
def test_date_spellings(table, spelling):
    rows = read_log(table("customers;start;end", f"1;{spelling};2024-03-15 24:00")).rows
    assert (rows["start"].iloc[0], rows["duration_h"].iloc[0]) == (pd.Timestamp("2024-03-15 14:30"), 9.5)


def test_time_zones_count_in_the_duration_but_not_in_the_day(table):
    rows = read_log(table(HEADER, "1,2024-10-26T23:30+02:00,2024-10-27T03:30+01:00")).rows
    assert (rows["start"].iloc[0].day, rows["duration_h"].iloc[0]) == (26, 5)


def test_ambiguous_dates_are_refused_with_the_setting_that_decides(cli, table):
    log = table(HEADER, "10,01/02/2024 23:00,02/02/2024 01:00")
    refusal = cli("history", log, "--customers", 10)
    assert (refusal.status, "--date-order" in refusal.err) == (2, True)
    found = [cli("history", log, "--customers", 10, "--date-order", order, "--json").json for order in ("dmy", "mdy")]
    assert [each["total"]["saidi"] for each in found] == [2, 30 * 24 + 2]


def test_one_date_settles_the_order_of_all(table):
    log = read_log(table("customers,start,duration_h", "1,01/02/2024,1:30", "1,01/13/2024,2"))
    assert (log.rows["start"].dt.month.tolist(), log.rows["duration_h"].tolist()) == ([1, 1], [1.5, 2])


def test_own_headers_in_a_spanish_export(cli, table):
    lines = ["Informe de interrupciones", "", "Día;Desde;Hasta;Afectados;kW", "25/01/2024;10:00;11:30;40;12,5"]
    columns = ["start=Día+Desde", "end=Día+Hasta", "customers=afectados"]
    options = [word for column in columns for word in ("--column", column)]
    log = table(*lines, encoding="cp1252")
    total = cli("history", log, "--customers", 80, *options, "--set", "files.encoding=cp1252", "--json").json["total"]
    assert (total["saidi"], total["ens_kwh"]) == (0.75, 18.75)


def test_a_workbook_and_a_data_frame_read_alike(tmp_path):
    rows = [HEADER.split(","), [7, datetime(2024, 1, 2, 22, 15), datetime(2024, 1, 3, 1, 45)]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    for source in (tmp_path / "log.xlsx", pd.DataFrame(rows[1:], columns=rows[0])):
        assert read_log(source).rows["duration_h"].tolist() == [3.5]


def test_a_stated_length_replaces_the_calendar_years(table):
    log = table("customers,start,duration_h", "10,2023-07-01,1", "10,2024-06-30,1")
    assert "--years" in summarize_log(log, 10).notes[0]
    assert [summarize_log(log, 10, years=years).total["saifi"] for years in (None, 1)] == [1, 2]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, "1,13/01/2024 10:00,01/14/2024 10:00"], "Write all dates one way"),
        ([HEADER, "1,2024-02-30 10:00,2024-03-01 10:00"], "row 2: start .* no date"),
        ([HEADER, "1,yesterday,2024-03-01 10:00"], 'start is "yesterday"'),
        ([HEADER, "1,2024-03-01 25:00,2024-03-02 10:00"], "expected a date and time"),
        ([HEADER, "1,2024-03-01,2024-03-01"], "no times of day"),
        ([HEADER, "1,10:00,11:00"], "no dates"),
        ([HEADER, "1,2024-03-01 10:00Z,2024-03-01 11:00"], "time zone"),
        (["customers,start", "1,2024-03-01"], "nor duration_h"),
        (["homes,duration_h", "1,1"], "--column"),
        (["event,customers,duration_h", "1,5,1", "2,5,1", "Total,10,2"], "row of totals"),
    ],
)
def test_bad_logs_are_refused(table, lines, message):
    with pytest.raises(InputError, match=message):
        read_log(table(*lines))
