import shlex
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from magwls import analyze, ringdown
from magwls.commands import arguments, evaluation
from magwls.commands.analysis import AnalyzeConfig
from magwls.commands.arguments import as_overrides
from magwls.commands.keywords import configured
from magwls.commands.runner import run_command
from magwls.commands.shell import shell_argument
from tests.commands.terminals import attach

PATHS = [
    *["2024_01_05", "1.10", "1e3", "007", "true", "null", "nan", "-1", "range(3)", "int(1.5)"],
    *[r"\\server\share\run 1", r"\\?\C:\data", "C:\\data\\", r"D:\(old)\[2]\x.csv", "C:"],
    *["run (2)/a.csv", "[1]", "{a}", "a=b", "Bob's", "#3 & 50%", "扭摆/数据　1.csv", "a(b"],
    *[r"D:\runs\=x", r"runs\=x", r"D:\runs\ 2", r"a\ b", r"\\lab\ 1\=2", r"D:\runs\(x"],
]


@dataclass
class Schema:
    output: str = ""
    checkpoint: str | None = None
    files: list[str] = field(default_factory=list)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(word):
    return OverridesParser.create().parse_override(*as_overrides([word], Schema)).value()


def jobs(name, *argv):
    """The config and the folder of each job of a command, after Hydra's whole journey."""
    evaluation.register()
    ConfigStore.instance().store("analyze_schema", AnalyzeConfig)
    seen = []

    def task(config):
        seen.append((OmegaConf.to_object(config), Path(HydraConfig.get().runtime.output_dir)))

    assert run_command(name, task, argv) == 0
    return seen


@pytest.mark.parametrize("path", [*PATHS, "a,b", "[a,b]"])
def test_a_path_arrives_as_it_was_typed(path):
    assert read(f"output={path}") == read(f"++output={path}") == path


def test_so_does_each_path_of_a_list():
    paths = [path for path in PATHS if not path.endswith("\\")]  # `\,` is Hydra's comma
    assert read(f"files=[{','.join(paths)}]") == paths


@settings(max_examples=100)
@given(st.text("a1_.e扭 /'\"()[]{},=:", max_size=8))
def test_any_name_survives(middle):
    assert read(f"output=1{middle}0") == f"1{middle}0"


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ('output="run (2)/a,b.yaml"', "run (2)/a,b.yaml"),
        ("output='1.10'", "1.10"),
        (r"output=run\ \(2\)\,b", "run (2),b"),
        (r"output=\\\\server\\share", r"\\server\share"),
        ("output='C:\\data\\'", "C:\\data\\"),
        ("checkpoint=null", None),
        ("checkpoint='null'", "null"),
        ("files=[]", []),
        ("files=['a,b', \"c]\" , d\\,e, f (1,2).csv]", ["a,b", "c]", "d,e", "f (1,2).csv"]),
        ("files=夜*.csv", ["夜*.csv"]),
        ("files=${other}", "${other}"),
    ],
)
def test_hydras_own_quotes_and_escapes_keep_their_meaning(word, value):
    assert read(word) == value


def test_nested_keys_hydras_keys_and_interpolations(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    ((config, folder),) = jobs(
        "evaluate",
        *[
            "noise=measured",
            "noise.files=[1.10,夜 (1).npy]",
            r"noise.folder=\\lab\data",
            "seed=1_0",
        ],
        "noise.recording.signal.column=角度 (µrad)",
        "checkpoint=${oc.env:NO_SUCH_NAME,net}/第${seed}",
        "hydra.run.dir=~/2024_01_05, [${noise.name}]",
    )
    assert (config.noise.files, config.noise.folder) == (["1.10", "夜 (1).npy"], r"\\lab\data")
    assert config.noise.recording["signal"]["column"] == "角度 (µrad)"
    assert config.checkpoint == "net/第10"
    assert folder == tmp_path / "2024_01_05, [measured]"


@pytest.mark.parametrize(
    ("flag", "values", "expected"),
    [
        (
            "--multirun",
            r"a.yaml,1.10,\\lab\扭摆 (1,2),'x,y'",
            ["a.yaml", "1.10", r"\\lab\扭摆 (1,2)", "x,y"],
        ),
        ("-m", "choice(1e3,夜)", ["1e3", "夜"]),
    ],
)
def test_a_sweep_runs_once_for_each_path(flag, values, expected):
    seen = jobs(
        "analyze", flag, f"campaign={values}", "output=2024_01_05\\", "compare=[ols,kalman]"
    )
    assert [config.campaign for config, _ in seen] == expected
    assert {(config.output, *config.compare) for config, _ in seen} == {
        ("2024_01_05\\", "ols", "kalman")
    }


DOLLARS = ["${night}", r"D:\${x}\\${y}", "${no:such}", "${}", "$${a b}", "${method", "a${b", "${"]


def test_a_dollar_and_a_brace_are_text_unless_they_name_something():
    texts = [r"D:\${method}", r"'\${method}'", *DOLLARS]
    seen = jobs("analyze", "-m", "method=ols", "output=o", f"campaign={','.join(texts)}")
    assert [config.campaign for config, _ in seen] == [r"D:\ols", "${method}", *DOLLARS]
    ((config, _),) = jobs(
        "evaluate", "noise=measured", "noise.files=[${a}.npy]", "noise.recording.signal.column=${b}"
    )
    assert [*config.noise.files, config.noise.recording["signal"]["column"]] == ["${a}.npy", "${b}"]


@settings(max_examples=100)
@given(st.text("a\\ =${}:'", max_size=8))
def test_any_windows_path_survives_and_so_does_a_suggested_command(middle):
    def resolved(word):
        return OmegaConf.create({"key": read(word)}).key

    path = rf"D:\runs{middle}x"
    assert "\\}" in path or resolved(f"output={path}") == path
    (suggested,) = shlex.split(shell_argument("output", path + "${output}"))
    assert resolved(suggested) == path + "${output}"


def test_python_keywords_are_taken_as_typed_too():
    given = {"campaign": Path("${method}/a${b"), "checkpoint": "${night}/${method}"}
    config = configured("analyze", AnalyzeConfig, given)
    assert (config.campaign, config.checkpoint) == (str(given["campaign"]), "${night}/ai_gls")


def test_lists_can_be_swept_too():
    swept = as_overrides(["-m", "files=[a,1.10],[b]", "checkpoint=null,2"], Schema)
    assert swept == ["-m", "files=[a,'1.10'],[b]", "checkpoint=null,'2'"]
    ranged = ["hydra.mode=MULTIRUN", "output=range(1,3)"]
    assert as_overrides(ranged, Schema) == ranged


def test_a_quote_that_windows_took_for_text_is_explained(monkeypatch, capsys):
    monkeypatch.setattr(arguments, "_WINDOWS", True)
    assert analyze.main([r'output=D:\my results" campaign=a.yaml']) == 2
    assert "Leave that backslash out" in capsys.readouterr().err


def test_errors_and_configs_reach_any_terminal_without_control_characters(monkeypatch):
    screen, errors = attach(monkeypatch, "stdout", "cp1252"), attach(monkeypatch, "stderr", "ascii")
    assert ringdown.main(["file=扭\x1b[2J.csv", "--cfg", "job"]) == 0
    assert ringdown.main(["file=扭\x1b[2J.csv"]) == 2
    assert r"\u626d" in screen() and r"error: ?\x1b[2J.csv: no such file" in errors()
