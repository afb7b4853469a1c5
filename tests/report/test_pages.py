"""The pages in headless Chromium."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

import feederopt as fo
from feederopt.files.synthetic import generate
from feederopt.report.formats.html_page import page_html
from feederopt.report.pages.design import design_page

STORED = Path(__file__).parents[1] / "experiment" / "stored" / "format-1"


def drawn_charts(page):
    charts = page.locator("details[open] .chart")
    assert all(chart.locator(".trace").count() for chart in charts.all())
    return charts.evaluate_all("charts => charts.map(chart => chart.dataset.name)")


def picture(page):
    return page.locator(".stage > canvas").first.evaluate("canvas => canvas.toDataURL()")


def test_an_optimised_design(open_report, tmp_path):
    result = fo.optimize(fo.load_problem("four-load"), "nsga2", evaluations=300, by_count=True)
    (tmp_path / "report.html").write_text(page_html(design_page(result)), encoding="utf-8")
    page = open_report(tmp_path)
    assert f"{result.total_cost:,.0f}" in page.locator(".facts").first.inner_text()
    assert page.locator("figure", has_text="Price now").locator("tbody tr").count() == len(result.changes)
    assert {"cash-flow-by-year", "cost-against-device-count", "pareto-front-saidi-h"} <= set(drawn_charts(page))

    after = picture(page)
    page.get_by_role("button", name="Before", exact=True).first.click()
    assert picture(page) != after

    loads = page.locator("figure", has_text="those out longest first")
    loads.get_by_role("button", name="Customers").click()
    assert loads.locator("td:nth-child(3)").all_inner_texts() == ["500", "700", "800", "1,000"]


def test_a_simulated_design_with_hostile_names(open_report, hostile_problem, tmp_path):
    sections = hostile_problem.network.sections
    design = [fo.Device(sections.ids[1], sections.near_bus[1], fo.Kind.FUSE)]
    (tmp_path / "report.html").write_text(
        page_html(design_page(fo.evaluate(hostile_problem, design, years=500))), encoding="utf-8"
    )
    page = open_report(tmp_path)
    assert page.title() == page.locator("h1").inner_text() == hostile_problem.name
    assert {"saidi-h-by-year", "saidi-h-as-years-accrue"} <= set(drawn_charts(page))
    assert set(sections.ids) <= set(page.locator("td").all_inner_texts())
    assert page.locator("img").count() == 0

    page.get_by_role("button", name="Next change").click()
    page.locator(".stage > canvas").hover()
    assert f"Section {sections.ids[1]}" in page.locator(".tip").inner_text()
    assert all(words in page.locator(".key").inner_text() for words in ("new fuse", "removed switch"))


def test_five_thousand_sections_can_be_searched(open_report, tmp_path):
    problem = generate(5000, np.random.default_rng(1))
    problem = replace(problem, network=replace(problem.network, coordinates={}))
    (tmp_path / "report.html").write_text(
        page_html(design_page(fo.evaluate(problem, problem.installed[10:]))), encoding="utf-8"
    )
    page, wanted = open_report(tmp_path), problem.network.sections.ids[3210]
    in_view = "document.querySelector('.diagram').diagram.inView"
    assert len(page.evaluate(in_view)) == 5000
    page.get_by_role("searchbox").fill(wanted)
    page.keyboard.press("Enter")
    assert 3210 in page.evaluate(in_view)
    assert len(page.evaluate(in_view)) < 250
    page.locator(".stage > canvas").hover()
    assert page.locator(".tip").inner_text().startswith(f"Section {wanted},")
    page.get_by_role("button", name="Fit", exact=True).click()
    assert len(page.evaluate(in_view)) == 5000

    page.get_by_role("button", name="Zoom in").click()
    page.emulate_media(media="print")
    page.wait_for_selector("body[data-printing]")
    loads = page.locator("figure", has_text="those out longest first")
    assert loads.locator("tbody tr:visible").count() == 25
    assert f"the first 25 of {len(problem.network.loads):,} rows" in loads.inner_text()
    assert page.locator(".paper-copy:visible .trace").count() >= page.locator(".chart").count() > 0
    assert page.locator(".paper-copy canvas").is_visible()
    assert page.locator(".key").is_visible()
    assert page.get_by_text("operation.switching_h", exact=True).is_visible()
    assert not page.locator(".controls").is_visible()
    assert page.locator(".scroller").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")
    page.emulate_media(media="screen")
    page.wait_for_selector("body:not([data-printing])")
    assert page.locator(".paper-copy, details:last-child[open]").count() == 0


def test_an_experiment_with_hostile_labels(cli, open_report, hostile_problem, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "results")
    manifest, labels = json.loads((folder / "experiment.json").read_text()), ["<b>=1+1</b> %{x}", hostile_problem.name]
    for contender, label in zip(manifest["contenders"], labels, strict=False):
        contender |= {"name": label, "label": label}
    for case in manifest["cases"]:
        case["problem"] = "=1+1"
    (folder / "experiment.json").write_text(json.dumps(manifest))
    assert labels[0] in cli("report", folder, "--figures", "none").out
    assert ",'=1+1," in (folder / "results.csv").read_text()

    page = open_report(folder)
    charts = drawn_charts(page)
    for kind in ("convergence-by-evaluations", "final-costs", "cost-against-device", "pareto", "total-cost-against"):
        assert any(name.startswith(kind) for name in charts), kind
    assert {"ecdf-by-evaluations", "ecdf-by-seconds", "critical-difference-in-total-cost"} <= set(charts)
    ranks = page.locator("[data-name=critical-difference-in-total-cost] .annotation-text").all_text_contents()
    assert any(labels[0] in text for text in ranks)
    assert page.locator("h3").first.inner_text() == "Ranking"
    assert set(labels) <= set(page.locator(".legendtext").all_text_contents())
    assert set(labels) <= set(page.locator(".ytick").all_text_contents())
    assert "new fuse" in page.locator(".key").first.inner_text()
