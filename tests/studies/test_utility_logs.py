"""Logs as utilities keep them."""

from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from feederopt import FeederoptWarning, InputError
from feederopt.report.pages.study_charts import history_charts
from feederopt.studies import estimate_rates, read_log, summarize_log

pytestmark = pytest.mark.filterwarnings("error::feederopt.errors.FeederoptWarning")

LOGS = Path(__file__).parent / "logs"
ONE_KM = pd.DataFrame({"kind": ["line"], "length_km": [1]})


@pytest.fixture
def history(cli, monkeypatch):
    monkeypatch.chdir(LOGS)
    return lambda arguments: cli("history", *arguments.split(), "--json")


@pytest.fixture
def workbook(tmp_path):
    def write(*rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return write


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("step-restoration.csv --customers 100", {"caifi": 1, "ctaidi": 1.8, "saifi": 1}),
        ("same-name-two-feeders.csv --customers 100", {"caifi": 1}),
        ("reclosing-sequence.csv --customers 1000", {"maifi": 5, "maifi_e": 1, "caifi": 1}),
        ("storm-in-first-year.csv --customers 1000", {"saidi_without_major_events": 0.56, "saidi": 10.56}),
        ("two-days-of-history.csv --customers 1000", {"saidi_without_major_events": None}),
        ("overnight.csv --customers 100 --column start=day+off --column end=day+on", {"saidi": 3}),
        ("unknown-count.csv --customers 100", {"saifi": 0.5}),
        ("zone-names.csv --customers 100", {"saidi": 1}),
        ("serial-day-and-time.csv --customers 100 --column start=day+clock", {"saidi": 1}),
        ("four-minutes.csv --customers 100", {"saifi": 1, "maifi": 1}),
        ("four-minutes.csv --customers 100 --momentary-limit-min 3", {"saifi": 2, "maifi": 0}),
        ("four-minutes.csv --kva 1000", {"asifi": 0.5, "saifi": None, "maifi_e": None}),
        ("kva-only.csv --kva 1000", {"asifi": 0.25, "asidi": 0.5, "saidi": None, "caidi": None}),
    ],
)
def test_known_answers(history, arguments, expected):
    total = history(arguments).json["total"]
    assert {name: total[name] for name in expected} == pytest.approx(expected)


def test_a_merged_feeder_counts_for_all_its_rows(history):
    assert history("merged-cells.xlsx --customers 100 --served served.csv").json["feeders"]["North"]["saifi"] == 3


def test_steps_of_restoration_are_one_interruption_without_event_numbers_too(table):
    steps = ["A,60,2024-03-05 10:00,1", "A,40,2024-03-05 10:00,3", "A,100,2024-03-05 15:00,1"]
    found = summarize_log(table("load_point,customers,start,duration_h", *steps), 100)
    assert (found.total["caifi"], found.cemi["total"][:3].tolist()) == (2, [1, 1, 0])


def test_null_is_no_event_number(table):
    rows = ["NULL,A,50,2024-03-05 10:00,1", "NULL,A,50,2024-09-05 10:00,1"]
    assert summarize_log(table("event,load_point,customers,start,duration_h", *rows), 100).total["caifi"] == 2


@pytest.mark.parametrize(
    ("rows", "customer_events"),
    [
        (["A,10:00:00,0.1,100", "A,10:00:20,0.1,100", "A,10:04:00,0.1,100"], 100),
        (["A,10:00:00,0.1,100", "A,10:04:00,0.1,100", "A,10:08:00,0.1,100"], 200),
        (["A,10:00:00,0.1,100", "A,10:00:20,90,100"], 0),
        (["A,10:00:00,0.1,100", "B,10:00:00,0.1,30", "B,10:00:20,90,30"], 100),
        ([",10:00:00,0.1,100", ",10:00:20,90,30"], 70),
        ([",10:00:00,0.1,100", ",10:00:00,0.1,30"], 130),
        ([",10:00,3,100", ",10:00,90,30"], 100),
    ],
)
def test_momentary_events(table, rows, customer_events):
    lines = [row.replace(",", ",2024-03-05 ", 1) for row in rows]
    found = summarize_log(table("load_point,start,duration_min,customers", *lines), 1000)
    assert found.total["maifi_e"] == found.years["maifi_e"][2024] == pytest.approx(customer_events / 1000)


def test_figures_without_major_events_say_which_years_they_cover(history):
    found = history("storm-in-first-year.csv --customers 1000").json
    assert found["years_with_threshold"] == [2023]
    assert found["years"]["2022"]["saidi_without_major_events"] is None
    assert any("cover only 2023" in note for note in found["notes"])
    assert any("needs 20 days" in note for note in history("two-days-of-history.csv --customers 1000").json["notes"])


def test_a_last_year_that_is_not_whole_counts_for_its_length():
    days = pd.date_range("2022-01-01 10:00", "2023-07-01 10:00")
    found = summarize_log(pd.DataFrame({"start": days, "customers": 1, "duration_h": 1}), 365, years=1.5)
    assert found.total[["saifi", "saifi_without_major_events"]].tolist() == pytest.approx([1, 1], rel=0.005)


@pytest.mark.parametrize("name", ["planned-in-cause.csv", "planned-portuguese.csv"])
def test_the_usual_words_for_planned_need_no_option(history, name):
    found = history(f"{name} --customers 10").json
    assert {kind: each["saidi"] for kind, each in found["planning"].items()} == {"planned": 6, "unplanned": 2}
    assert any("taken as planned" in note for note in found["notes"])
    assert estimate_rates(LOGS / name, ONE_KM).kinds["faults"].tolist() == [1]


@pytest.mark.parametrize("columns", [{}, {"planned": "cause"}])
def test_words_for_planned_and_their_opposites(columns):
    planned = [
        "Scheduled, Planned Work",
        "PRE-ARRANGED",
        "PlannedOutage",
        "Mantenimiento programado",
        "Interna - Programada - Manutenção",
    ]
    faults = [
        "Unplanned",
        "Non-scheduled",
        "not planned",
        "NoProgramada",
        "No programada",
        "INTERNA - NAO PROGRAMADA",
        "Plane crash",
        "",
    ]
    log = read_log(pd.DataFrame({"customers": 1, "duration_h": 1, "cause": planned + faults}), columns)
    assert log.rows["cause"][log.rows["planned"]].tolist() == planned


def test_own_words_for_planned(cli, table):
    log = table("customers,duration_h,code", "10,6,P", "10,2,F", "10,1,Pole")
    command = ["history", log, "--customers", 10, "--column", "planned=code", "--json"]
    assert "--planned-word" in cli(*command).err
    assert cli(*command, "--planned-word", "p").json["planning"]["planned"]["saidi"] == 6
    assert 'no row has "works"' in cli(*command, "--planned-word", "works").err


def test_a_column_of_yes_and_no_goes_before_the_cause():
    log = pd.DataFrame({"customers": [1, 2], "duration_h": 1, "planned": ["Não", "Sim"], "cause": "Planned work"})
    assert read_log(log).rows["planned"].tolist() == [False, True]
    with pytest.raises(InputError, match='planned is "maybe"'):
        read_log(log.assign(planned=["yes", "maybe"]))


def test_rows_without_a_count_are_listed_but_are_faults_all_the_same(history):
    shown = history("unknown-count.csv --customers 100")
    assert [each["row"] for each in shown.json["left_out"]] == [3, 4]
    assert "rows 3 and 4" in shown.err
    assert estimate_rates(LOGS / "unknown-count.csv", ONE_KM).kinds["faults"].tolist() == [3]


@pytest.mark.parametrize("cell", ["unknown", "?", "-", "N/D", "sin datos", "Not available", "sem informação"])
def test_ways_of_not_knowing(table, cell):
    with pytest.warns(FeederoptWarning, match="left out"):
        found = summarize_log(table("customers,duration_h", "5,1", f"{cell},1", f"5,{cell}"), 10)
    assert found.left_out.to_numpy().tolist() == [[3, "no count of customers"], [4, "no duration"]]


def test_a_log_of_kva_alone(history):
    assert "with --kva" in history("kva-only.csv --customers 100").err
    assert "with --customers" in history("step-restoration.csv").err
    found = summarize_log(LOGS / "kva-only.csv", kva=1000, served=pd.DataFrame({"feeder": ["NORTE"], "kva": [500]}))
    assert found.feeders.loc["Norte", ["asidi", "system_asidi"]].tolist() == [1, 0.5]
    assert [chart.title for chart in history_charts(found)] == ["ASIDI by year", "ASIFI by year", "ASIDI by feeder"]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2024-11-03 01:30 EDT", "2024-11-03 01:30 EST"),
        ("3/31/2024 1:30 AM CET", "3/31/2024 3:30 AM CEST"),
        ("Sun Mar 10 01:30:00 PST 2024", "Sun Mar 10 03:30:00 PDT 2024"),
        ("2024-03-10 01:30 America/Chicago", "2024-03-10 03:30 America/Chicago"),
        ("2024-03-10 01:30 Eastern Standard Time", "2024-03-10 03:30 (ET)"),
        ("2024-03-10 01:30 GMT-0500 (Eastern Standard Time)", "2024-03-10T03:30-04:00[America/New_York]"),
    ],
)
def test_zone_names_across_a_change_of_the_clocks(table, start, end):
    assert read_log(table("customers,start,end", f"1,{start},{end}")).rows["duration_h"].tolist() == [1]


def test_an_unknown_zone_is_refused(table):
    with pytest.raises(InputError, match='start is "2024-03-10 01:30 XYZ"'):
        read_log(table("customers,start,duration_h", "1,2024-03-10 01:30 XYZ,1"))
    with pytest.raises(InputError, match='time zone is "Lima"'):
        read_log(LOGS / "zone-names.csv", time_zone="Lima")


@pytest.mark.parametrize("ending", ["", "000", ".0", "000000000"])
def test_epoch_times(table, ending):
    log = table("customers,start,end", f"1,1704070800{ending},1704076200{ending}")
    with pytest.warns(FeederoptWarning, match="in UTC"):
        assert read_log(log).rows["start"].tolist() == [pd.Timestamp("2024-01-01 01:00")]
    rows = read_log(log, time_zone="America/Lima").rows
    assert (rows["start"].tolist(), rows["duration_h"].tolist()) == ([pd.Timestamp("2023-12-31 20:00")], [1.5])


def test_a_time_zone_makes_summer_time_count(table):
    log = table("customers,start,end", "1,2024-03-10 01:30,2024-03-10 03:30")
    assert [read_log(log, time_zone=zone).rows["duration_h"].item() for zone in (None, "America/New_York")] == [2, 1]


def test_cells_at_midnight(workbook):
    first = [1, datetime(2024, 1, 2, 22), datetime(2024, 1, 3)]
    second = [2, datetime(2024, 2, 2), datetime(2024, 2, 2, 3)]
    assert read_log(workbook(["customers", "start", "end"], first, second)).rows["duration_h"].tolist() == [2, 3]
    with pytest.warns(FeederoptWarning, match="taken as midnight"):
        assert read_log(workbook(["customers", "start", "end"], first)).rows["duration_h"].tolist() == [2]
    with pytest.raises(InputError, match="no times of day"):
        read_log(workbook(["customers", "start", "end"], *[[1, date(2024, 1, 2), date(2024, 1, 3)]] * 9))


def test_time_cells_from_midnight_to_midnight_and_beyond(workbook):
    day = date(2024, 1, 2)
    log = workbook(
        ["customers", "date", "start", "end"], [1, day, time(0), time(2)], [1, day, time(21), date(1900, 1, 1)]
    )
    assert read_log(log).rows["duration_h"].tolist() == [2, 3]
    log = workbook(["customers", "hours"], [1, datetime(1900, 1, 1, 1, 30)], [1, "1 days 02:00:00"], [1, time(0, 45)])
    assert read_log(log).rows["duration_h"].tolist() == [25.5, 26, 0.75]


@pytest.mark.parametrize(
    "columns", [{}, {"start": ["date", "start"], "end": ["date", "end"]}, {"start": ["date", "start"]}]
)
def test_an_outage_past_midnight_ends_the_next_day(table, columns):
    log = table(
        "customers,date,start,end", "1,2024-12-31,23:30,01:30", "1,2024-12-30,22:00,00:00", "1,2024-12-29,10:00,"
    )
    with pytest.warns(FeederoptWarning) as caught:
        found = read_log(log, columns)
    assert found.rows["duration_h"].tolist() == [2, 2]
    assert found.left_out.to_numpy().tolist() == [[4, "no duration"]]
    assert "next day, in rows 2 and 3" in str(caught[0].message)


@pytest.mark.parametrize("end", ["0", "00:00:00", "9999-12-31 23:59", "1900-01-01 00:00:00"])
def test_an_outage_that_nobody_closed_has_no_duration(table, end):
    log = table("customers,start,end", "1,2024-01-05 10:00,2024-01-05 11:00", f"1,2024-02-05 10:00,{end}")
    with pytest.warns(FeederoptWarning, match=r"left out \(no duration\): row 3"):
        read_log(log)


def test_a_slip_in_the_year_is_named_with_its_row(history, table):
    assert "over 7 days in row 2 (18 years)" in history("typo-in-year.csv --customers 100").err
    with pytest.warns(FeederoptWarning, match="2042 in row 3 is far from the other dates"):
        read_log(table("customers,start,duration_h", "1,2024-01-05,1", "1,2042-02-05,1", "1,2024-03-05,1"))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["customers,duration_h", *(f"1,{45 + n}" for n in range(5))], "Are those minutes"),
        (["customers,duration_h", "1.250,1"], "not a whole number in row 2"),
        (["customers,duration_h", "5,1", "500,1"], "more customers than the 100 served, in row 3"),
        (["customers,duration_h,feeder", "1,1,North", "2,1,North", "3,1,NORTH"], '"NORTH" as "North"'),
        (["customers,duration_h,mw", "1,1,0.5"], "the unit differs"),
        (["customers,start,duration_h", "1,2024-03-01,1", "1,2024-04-01,1", "1,15/01/2024,1"], "swapped day and month"),
    ],
)
def test_doubts_are_voiced(table, lines, words):
    with pytest.warns(FeederoptWarning, match=words):
        summarize_log(table(*lines), 100)


def test_columns_that_are_not_read_are_listed():
    notes = summarize_log(pd.DataFrame({"customers": [1], "duration_h": 1, "Reason": "Tree"}), 10).notes
    assert any("not read: Reason" in note for note in notes)


def test_the_chart_by_feeder_shows_each_feeders_own_saidi():
    log = pd.DataFrame({"feeder": ["big", "small"], "customers": [900, 100], "duration_h": [1, 4]})
    [own] = history_charts(summarize_log(log, 1000, served=log[["feeder", "customers"]]))
    assert (own.title, own.series[0].x, own.series[0].y) == ("SAIDI by feeder", ["small", "big"], [4, 1])
    [parts] = history_charts(summarize_log(log, 1000))
    assert (parts.title, parts.series[0].y) == ("Each feeder's part of the system's SAIDI", [0.9, 0.4])


def test_the_shots_of_a_recloser_are_one_fault():
    log = pd.read_csv(LOGS / "reclosing-sequence.csv").drop(columns=["event", "customers"])
    assert estimate_rates(log, ONE_KM).kinds[["faults", "temporary_rate"]].to_numpy().tolist() == [[1, 1]]


def test_rates_draw_the_momentary_limit_where_the_problem_does(cli, examples):
    command = ["rates", LOGS / "four-minutes.csv", "--problem", examples / "valley", "--json"]
    options = ([], ["--momentary-limit-min", 3], ["--set", "operation.momentary_limit_min=3"])
    assert [cli(*command, *each).json["kinds"]["all"]["faults"] for each in options] == [1, 2, 2]


def test_a_shared_column_of_zones_is_no_shared_date(table):
    log = table("customers,off,on,zone", "1,2024-01-05 10:00,2024-01-07 11:00,EST")
    assert read_log(log, {"start": ["off", "zone"], "end": ["on", "zone"]}).rows["duration_h"].tolist() == [49]


def test_an_event_runs_on_over_new_year_but_its_number_may_come_again(table):
    header, steps = (
        "event,load_point,customers,start,duration_h",
        ["7,A,60,2023-12-31 23:50,1", "7,A,40,2024-01-01 00:10,3"],
    )
    found = summarize_log(table(header, *steps), 100)
    assert (found.total["caifi"], found.cemi["total"][:2].tolist()) == (1, [0.5, 0])
    assert estimate_rates(table(header, *steps), ONE_KM).kinds["faults"].tolist() == [1]
    assert estimate_rates(table(header, steps[0], "7,A,40,2024-02-01 00:10,3"), ONE_KM).kinds["faults"].tolist() == [2]


def test_maintenance_that_counts_as_a_fault_is_named():
    log = pd.DataFrame({"customers": [1, 2], "duration_h": 1, "cause": ["Manutenção", "Planned maintenance"]})
    with pytest.warns(FeederoptWarning, match=r'counts as a fault: "Manutenção" \(1\)\.'):
        assert read_log(log).rows["planned"].tolist() == [False, True]
    assert read_log(log, planned_words="manutencao").rows["planned"].all()
    assert read_log(log.assign(planned=["t", "f"])).rows["planned"].tolist() == [True, False]


def test_swapped_digits_in_a_year_are_named_with_their_row(table):
    with pytest.warns(FeederoptWarning, match=r"row 2 \(180 years\)"):
        read_log(table("customers,start,end", "1,2024-01-15 10:00,2204-01-15 11:00"))
