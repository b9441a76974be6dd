import subprocess
import sys

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import magwls
from magwls.__main__ import COMMANDS, main
from magwls.commands import evaluation
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.simulation.backgrounds.settings import NoiseSettings


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_help_and_config_errors_do_not_load_the_numerics():
    code = (
        "import sys; from magwls.__main__ import main, COMMANDS\n"
        "codes = {(main([c, '--help']), main([c, 'no_such_key=1'])) for c in COMMANDS}\n"
        "print(codes, sorted({'jax', 'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    assert python(code).stdout.splitlines()[-1] == "{(0, 2)} []"


def test_importing_changes_no_global_setting():
    code = (
        "import jax, magwls, numpy\n"
        "before = dict(jax.config.values), numpy.geterr()\n"
        "[getattr(magwls, name) for name in magwls.__all__]\n"
        "after = {key: jax.config.values[key] for key in before[0]}, numpy.geterr()\n"
        "print(before == after, jax.numpy.ones(1).dtype)"
    )
    assert python(code).stdout.split() == ["True", "float32"]


def test_the_console_command_lists_its_commands_and_refuses_others(capsys):
    assert main([]) == 0 and main(["analyse"]) == 2
    printed = capsys.readouterr()
    assert all(name in printed.out for name in COMMANDS) and "no command 'analyse'" in printed.err
    with pytest.raises(AttributeError):
        magwls.nothing  # noqa: B018


def test_every_noise_option_composes_and_the_reference_is_the_default():
    evaluation.register()
    names = {path.stem for path in (CONFIG_DIRECTORY / "noise").glob("*.yaml")} - {"measured"}
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        options = {n: OmegaConf.to_object(compose("evaluate", [f"noise={n}"])).noise for n in names}
    assert all(option.name == name for name, option in options.items())
    assert options["reference"] == NoiseSettings()
    assert options["steps"].background.kicks == NoiseSettings().background.kicks
    assert options["steps"].background.readout_steps.size == [2e-6, 5e-5]


def test_a_trained_method_loads_without_flax():
    code = (
        "import sys; from magwls.estimators.methods import make_estimator\n"
        "make_estimator('ai_gls'), make_estimator('ai_wls')\n"
        "print(sorted({'flax', 'matplotlib', 'scipy.signal', 'scipy.stats'} & set(sys.modules)))"
    )
    assert python(code).stdout.strip() == "[]"
