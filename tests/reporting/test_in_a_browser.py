"""The pages as Chromium lays them out: on a wide screen, on a telephone and on paper."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from html import escape, unescape

import pytest

import magwls
from magwls.analysis.measurement import measure
from magwls.monitoring.history import History
from magwls.monitoring.watcher import Status
from magwls.reporting.certificate import certificate_html
from magwls.reporting.live import live_section
from magwls.reporting.report import report_page, run_sections
from tests.examples import example_campaign, with_run

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --no-sandbox"
QUIET += " --disable-background-networking --disable-component-update --disable-sync"
WIDTHS = (1300, 380)
NAME = "<img src=x onerror=\"document.title='run'\"> 第一夜 " + "night_" * 30
# The report allows no script of its own, so the page around it does the measuring.
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    const all = (selector) => [...page.querySelectorAll(selector)];
    all("details").forEach((fold) => { fold.open = true; });
    const box = (element) => element.getBoundingClientRect();
    const isCut = (label) => {
      const own = box(label), figure = box(label.closest("svg.figure"));
      return own.left < figure.left - 1 || own.right > figure.right + 1 || own.top < figure.top - 1;
    };
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      title: page.title,
      images: all("img").length,
      headings: all(".folds summary").map((heading) => heading.textContent),
      verdictColour: page.defaultView.getComputedStyle(all("header, .box").at(-1)).borderLeftColor,
      curves: all("svg path.data").filter((curve) => box(curve).width > 100).length,
      smallestLabel: Math.min(...all("svg text").filter((label) => label.textContent).map(
        (label) => 12 * label.getScreenCTM().a || 12 * Math.abs(label.getScreenCTM().b))),
      cutLabels: all("svg text").filter(isCut).map((label) => label.textContent),
    };
  });
  document.body.textContent = JSON.stringify(found);
}</script>"""


pytestmark = pytest.mark.skipif(BROWSER is None, reason="there is no Chromium, Chrome or Edge")


@pytest.fixture(scope="module")
def measured():
    campaign = replace(
        with_run(example_campaign(), 0, name=NAME),
        warnings=[NAME],
        requirements=magwls.Requirements(susceptibility=1e-8),
        about={"specimen": NAME, "notes": NAME},
        specification="lisa",
        laboratory="ordinary",
        other_uncertainties={f"source {n}": {"chi": 1e-10 * n} for n in range(1, 18)},
    )
    return measure(campaign, "robust_gls")


def opened(page, folder, *options):
    path = folder / "page.html"
    path.write_text(page, encoding="utf-8")
    command = [BROWSER, *QUIET.split(), f"--user-data-dir={folder}", *options, path.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300)


def test_a_days_report_and_certificate_print_on_few_a4_pages(measured, tmp_path):
    report = report_page(measured.result, 6 * run_sections(measured), {})
    for page, most in ((report, 9), (certificate_html(measured.result), 2)):
        opened(page, tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
        sizes = re.findall(rb"/MediaBox \[0 0 (\S+) (\S+)\]", (tmp_path / "page.pdf").read_bytes())
        assert 1 <= len(sizes) <= most
        assert [float(side) * 25.4 / 72 for side in sizes[0]] == pytest.approx([210, 297], rel=0.01)


def test_the_reports_and_the_certificate_fit_any_screen_and_run_nothing(measured, tmp_path):
    campaign, history = measured.problem.recorded, History()
    result, runs = measured.result, run_sections(measured)
    history.add(result, 6000.0)
    status = Status((NAME,), result, measured, campaign, time_needed_s={"susceptibility": 2e4})
    pages = [
        report_page(result, runs, {}, live) for live in (None, live_section(status, history, False))
    ]
    pages.append(certificate_html(result))
    frames = (
        f'<iframe width="{w}" srcdoc="{escape(page)}"></iframe>' for page in pages for w in WIDTHS
    )
    shown = opened('<meta charset="utf-8">' + "".join(frames) + MEASURE, tmp_path, "--dump-dom")
    found = json.loads(unescape(re.search("<body>(.*)</body>", shown.stdout, re.DOTALL)[1]))
    assert len(found) == 6
    for page in found[4:]:
        assert (page["overflow"], page["images"]) == (0, 0) and NAME in page["title"]
    for page in found[:4]:
        assert page["overflow"] == 0 and page["cutLabels"] == [] and page["smallestLabel"] > 8
        assert (
            page["title"].startswith("magwls: precision requirements not met")
            and page["images"] == 0
        )
        assert page["headings"][0] == f"Run 1: {NAME}" and len(page["headings"]) == 6
        assert page["verdictColour"] == "rgb(197, 48, 48)" and page["curves"] >= 4 * 6
