"""The README and the tutorial run as they are written, and the site is whole and stands alone."""

import hashlib
import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import magwls
from magwls.__main__ import main

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ((ROOT / name).read_text("utf-8") for name in ("README.md", "docs/tutorial.md"))
SECOND_PART = "\n## Part two"
BIN = Path(sys.executable).parent

needs_make = pytest.mark.skipif(not shutil.which("make"), reason="there is no make")


def blocks(page):
    """Each as its language and its text."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def commands(block):
    lines = block.replace("\\\n", "").splitlines()
    return [tuple(shlex.split(line, comments=True)) for line in lines]


def readme_commands(program):
    found = (words for kind, text in blocks(README) if kind == "sh" for words in commands(text))
    return [words[1:] for words in found if words[0] == program]


def make(folder, *arguments):
    """In `folder`, with this environment in place of the one that `make` would set up."""
    options = [f"--file={ROOT / 'Makefile'}", "--old-file=setup", f"BIN={BIN}"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MAKEFLAGS": "", "ARGS": ""}
    return subprocess.run(
        ["make", *options, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )


def keys(node):
    if isinstance(node, dict):
        return {(key, *rest) for key, value in node.items() for rest in keys(value)}
    return keys(node[0]) if isinstance(node, list) and isinstance(node[0], dict) else {()}


def save(text):
    """As the file that the block's first line names. A draft of that name has the same keys."""
    path = Path(text.split()[1])
    if path.exists():
        assert "FILL_IN" in path.read_text("utf-8")
        assert keys(yaml.safe_load(path.read_text("utf-8"))) == keys(yaml.safe_load(text))
    path.write_text(text, "utf-8")


def follow(text):
    """Run its blocks, each command once, and find every file that it names in a folder."""
    done = set()
    for language, block in blocks(text):
        if language == "sh":
            for program, *arguments in commands(block):
                if program == "magwls" and tuple(arguments) not in done:
                    until_ctrl_c = ["idle_s=0"] * (arguments[0] == "watch")
                    assert main([*arguments, *until_ctrl_c]) == 0, arguments
                    done.add(tuple(arguments))
        elif language == "yaml":
            save(block)
        else:
            assert language == "python"
            exec(block, {})
    named = set(re.findall(r"`(\w+/\w+\.\w+)`", text))
    assert len(named) > 3 and [name for name in named if not Path(name).is_file()] == []


def test_the_tutorials_first_part_and_the_readme_run_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    told = TUTORIAL.split(SECOND_PART)[0]
    follow(told + README)

    printed = capsys.readouterr().out
    quoted = re.findall(r"`(Verdict: .*?|m_z \+ .*?)`", told)
    assert len(quoted) == 3 and [text for text in quoted if text not in printed] == []
    assert re.search(r"^chi = 9\.\d+e-05 \+- .*: met$", printed, re.MULTILINE)
    assert sorted(os.listdir()) == ["demo", "first", "first.yaml", "live", "look", "out"]
    assert sorted(os.listdir("out")) == ["certificate.html", "report.html", "result.json"]
    assert re.search(r">psd_wls</th><td>\([-.\d]+ ± ", Path("out/report.html").read_text("utf-8"))

    first = magwls.Result.load("first/result.json")
    assert first.budget["sources"][0]["source"] == "coil_position"
    assert [entry["code"] for entry in first.warning_details] == ["budget_incomplete"]
    truth = json.loads(Path("demo/truth.json").read_bytes())
    result = magwls.Result.load("out/result.json")
    assert len(result.parameters) == 4
    for name, found in result.parameters.items():
        assert abs(found.value - truth[name]) < 4 * found.sigma
    assert magwls.Result.load("live/result.json").parameters == result.parameters
    digest = hashlib.sha256(Path("demo/run2.csv").read_bytes()).hexdigest()
    assert result.provenance["inputs"]["run2.csv"] == digest


def test_the_tutorials_second_part_goes_from_a_description_to_a_certificate(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    follow(TUTORIAL.split(SECOND_PART)[1])
    assert "forecast to meet the requirements" in capsys.readouterr().out

    result, plan = magwls.Result.load("rehearsal/result.json"), Path("plan/plan.json").read_bytes()
    forecast = json.loads(plan)["plans"]["optimised"]
    for name, true in {"m_x": 4e-9, "m_y": -6e-9, "m_z": 5e-9, "chi": -2e-6}.items():
        found = result.parameters[name]
        assert abs(found.value - true) < 3 * found.sigma_total
        assert 0.6 < found.sigma_total / forecast["sigma_total"][name] < 1.6
    (housing,) = (each for each in result.budget["sources"] if each["source"] == "housing")
    for line in (housing["sigma"], forecast["budget"]["housing"]):
        assert line["chi"] == pytest.approx(5e-8, rel=1e-6, abs=0)
    assert result.verdict["status"] == "met"
    assert [each["status"] for each in result.conformity.values()] == ["pass", "pass"]
    page = Path("rehearsal/certificate.html").read_text("utf-8")
    assert "TM-07 (simulated)" in page and "(only if the magnetisation is uniform)" in page
    assert "simulat" not in Path("plan/campaign.yaml").read_text("utf-8")


def test_the_index_lists_every_page_by_its_title():
    pages = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
    listed = re.findall(r"^- \[(.*)\]\((.*)\)$", pages.pop("index.md"), re.MULTILINE)
    assert sorted(listed) == sorted((t.split("\n")[0][2:], name) for name, t in pages.items())


def test_no_command_of_those_pages_goes_untested():
    def programs(page):
        return {words[0] for kind, text in blocks(page) if kind == "sh" for words in commands(text)}

    assert programs(TUTORIAL) == {"magwls"}
    assert programs(README) == {"magwls", "python", "python3", "source", "pip", "make"}
    assert readme_commands("make") == [("benchmark",), ("test",), ("docs",)]


def test_the_readmes_studies_are_configured_rightly(capsys):
    """They take minutes, so only their settings are composed, for each option of a sweep."""
    studies = readme_commands("python")
    assert [words[:2] for words in studies] == [("-m", "magwls.train"), ("-m", "magwls.evaluate")]
    for _, module, *overrides in studies:
        axes = [word.split("=") for word in overrides if word != "-m"]
        each = [[f"{key}={option}" for option in options.split(",")] for key, options in axes]
        for chosen in itertools.zip_longest(*each):
            assert main([module.split(".")[1], *filter(None, chosen), "--cfg", "job"]) == 0
            assert "training:" in capsys.readouterr().out or "evaluate" in module


@pytest.mark.skipif(os.name == "nt", reason="these are the lines for other systems")
def test_the_readmes_installation_would_work(tmp_path):
    """Without a network, pip builds the package's metadata and finds all that it needs here."""
    (create,), (activate,), (install,) = map(readme_commands, ("python3", "source", "pip"))
    subprocess.run([sys.executable, *create, "--without-pip"], cwd=tmp_path, check=True)
    script = f"source {shlex.join(activate)} && python -c 'import sys; print(sys.prefix)'"
    prefix = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True)
    assert Path(prefix.strip()).parent.samefile(tmp_path)

    trial = ["--dry-run", "--no-index", "--no-build-isolation"]
    done = subprocess.run(
        [sys.executable, "-m", "pip", *install, *trial], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert f"Would install magwls-{magwls.__version__}" in done.stdout
    assert "nptdms" in done.stdout.lower() and "not provide the extra" not in done.stderr


@needs_make
@pytest.mark.parametrize(
    ("target", "cut_short", "printed"),
    [
        ("benchmark", "--help", "realisations: 10"),
        ("test", "--collect-only -n0 --noconftest tests/test_layers.py", "tests collected"),
    ],
)
def test_the_long_make_targets_start(target, cut_short, printed):
    done = make(ROOT, target, f"ARGS={cut_short}")
    assert done.returncode == 0 and printed in done.stdout, done.stderr


@needs_make
def test_the_site_builds_with_every_public_name_and_needs_no_other_host(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    done = make(tmp_path, "docs")
    assert done.returncode == 0, done.stderr
    site = tmp_path / "outputs" / "site"
    interface = (site / "api.html").read_text("utf-8")
    assert [name for name in magwls.__all__ if f'id="magwls.{name}"' not in interface] == []
    remote = r"""(src=|<link [^>]*href=|url\(|@import )["']?(https?:)?//"""
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert [path.name for path in files if re.search(remote, path.read_text("utf-8"))] == []


@needs_make
def test_a_broken_link_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    for name in ("conf.py", "site.css"):
        shutil.copy(ROOT / "docs" / name, tmp_path / "docs")
    links = "[a](no-page.md) [b](index.md#no-heading) ![c](no-picture.png)"
    (tmp_path / "docs" / "index.md").write_text(f"# Title\n\n{links}\n")
    done = make(tmp_path, "docs")
    assert done.returncode != 0
    assert all(name in done.stderr for name in ("no-page", "no-heading", "no-picture"))


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", README)
    assert links and [name for name, _ in links if not (ROOT / name).is_file()] == []
    for name, anchor in (link for link in links if link[1]):
        headings = re.findall(r"^#+ (.*)", (ROOT / name).read_text("utf-8"), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == magwls.__version__
