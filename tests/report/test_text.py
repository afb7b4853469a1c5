"""Digits, units and dates."""

import pytest

import feederopt as fo
from feederopt.report.pages.study_tables import header
from feederopt.report.text import as_shown, format_column, time_of_writing


@pytest.mark.parametrize(
    ("name", "values", "texts"),
    [
        ("customers", [66.0, 1200.0], ["66", "1,200"]),
        ("customers_over_a_year", [0.04, 12.345], ["0.0", "12.3"]),
        ("saidi_share", [0.06749, 0.0, 1e-6, 0.99999, 1.0], ["6.7 %", "0.0 %", "<0.1 %", ">99.9 %", "100.0 %"]),
        ("chance", [0.0, 1.0], ["0.0 %", "100.0 %"]),
        ("benefit", [12345.6, 950.0, -0.2, None], ["12,346", "950", "0", "-"]),
        ("investment", [1.8, 0.25], ["1.80", "0.25"]),
        ("saidi", [3.52812, 0.06749, 999.99, 2.5e-7, float("nan")], ["3.528", "0.0675", "1,000", "2.50e-07", "-"]),
        ("asai", [0.99991234], ["0.999912"]),
        ("anything", [66.0, 3.0, "text"], ["66", "3", "text"]),
    ],
)
def test_a_column_has_the_digits_that_suit_it(name, values, texts):
    assert format_column([as_shown(name, value) for value in values]) == texts


def test_headers_carry_units():
    names = ["saidi_saved", "saifi", "maifi_e", "saidi_share", "worth", "ens_kwh"]
    assert [header(name, "EUR") for name in names] == [
        *("SAIDI saved (h)", "SAIFI (1/year)", "MAIFI_E (1/year)", "SAIDI share", "Worth (EUR)", "ENS (kWh)")
    ]


def test_a_date_that_cannot_be_read_does_not_cost_the_report(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    with pytest.warns(fo.FeederoptWarning, match="SOURCE_DATE_EPOCH"):
        assert time_of_writing().year > 2020
