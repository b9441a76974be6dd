"""The report as Chromium lays it out, on a wide screen and on a telephone."""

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
    const box = (element) => element.getBoundingClientRect();
    const isCut = (label) => {
      const own = box(label), figure = box(label.closest("svg.figure"));
      return own.left < figure.left - 1 || own.right > figure.right + 1 || own.top < figure.top - 1;
    };
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      title: page.title,
      images: all("img").length,
      headings: all("h3").map((heading) => heading.textContent),
      verdictColour: page.defaultView.getComputedStyle(all("header")[0]).borderLeftColor,
      curves: all("svg path.data").filter((curve) => box(curve).width > 100).length,
      smallestLabel: Math.min(...all("svg text").filter((label) => label.textContent).map(
        (label) => 12 * label.getScreenCTM().a || 12 * Math.abs(label.getScreenCTM().b))),
      cutLabels: all("svg text").filter(isCut).map((label) => label.textContent),
    };
  });
  document.body.textContent = JSON.stringify(found);
}</script>"""


@pytest.mark.skipif(BROWSER is None, reason="there is no Chromium, Chrome or Edge on the PATH")
def test_the_report_and_the_live_report_fit_any_screen_and_run_nothing(tmp_path):
    campaign = replace(with_run(example_campaign(), 0, name=NAME), warnings=[NAME])
    campaign = replace(campaign, requirements=magwls.Requirements(susceptibility=1e-8))
    measured, history = measure(campaign, "robust_gls"), History()
    result, runs = measured.result, run_sections(measured)
    history.add(result, 6000.0)
    status = Status((NAME,), result, measured, campaign, time_needed_s={"susceptibility": 2e4})
    pages = [
        report_page(result, runs, {}, live) for live in (None, live_section(status, history, False))
    ]
    frames = (
        f'<iframe width="{w}" srcdoc="{escape(page)}"></iframe>' for page in pages for w in WIDTHS
    )
    path = tmp_path / "frames.html"
    path.write_text('<meta charset="utf-8">' + "".join(frames) + MEASURE, encoding="utf-8")
    command = [BROWSER, *QUIET.split(), f"--user-data-dir={tmp_path}", "--dump-dom", path.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300)
    found = json.loads(unescape(re.search("<body>(.*)</body>", shown.stdout, re.DOTALL)[1]))
    assert len(found) == 4
    for page in found:
        assert page["overflow"] == 0 and page["cutLabels"] == [] and page["smallestLabel"] > 8
        assert page["title"].startswith("magwls: requirements not met") and page["images"] == 0
        assert page["headings"][0] == f"Run 1: {NAME}" and len(page["headings"]) == 6
        assert page["verdictColour"] == "rgb(197, 48, 48)" and page["curves"] >= 4 * 6
