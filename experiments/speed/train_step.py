"""One training step at the paper's size, beside the same model in PyTorch.

32 examples of 3 streams of 10,000 samples, at 32 channels. Each contender lives in a process of
its own, at its best setting. They take turns, and each one's quickest round counts.
`python -m experiments.speed.train_step` prints the result.
"""

import functools
import json
import multiprocessing
import os
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

CHANNELS = 32
BATCH = 32
ROUNDS = 5
# Examples in a micro-batch, and streams that the network takes at once.
TORCH_SETTINGS = ((1, 1), (1, 3), (2, 6))

_contender: dict[str, Callable[[], Any]] = {}  # the step of this process


def _timed(work: Callable[[], Any], repeats: int = 1) -> dict[str, float]:
    """The least wall and CPU time of a call, in s."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return dict(zip(("seconds", "cpu_seconds"), np.min(times, axis=0).tolist(), strict=True))


def _peak_gb() -> float:
    """Of this process alone: `ru_maxrss` would start from the parent's peak."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9


def _round() -> dict[str, float]:
    return _timed(_contender["step"]) | {"peak_gb": _peak_gb()}


def _jax_side(devices: int) -> dict[str, Any]:
    """The product's own step, with the cores as `devices` host devices."""
    import jax

    jax.config.update("jax_num_cpu_devices", devices)
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)

    from magwls.commands import scenario
    from magwls.commands.train import TrainConfig, make_objective
    from magwls.networks.settings import ModelSettings
    from magwls.simulation.backgrounds.settings import NoiseSettings
    from magwls.training.settings import TrainingSettings
    from magwls.training.step import Stepper

    config = TrainConfig(
        scenario.ConfigurationChoice(["I", "II", "III"]),
        scenario.CurrentChoice([0.6]),
        scenario.OrientationChoice([0.0]),
        NoiseSettings(duration_s=3e4),
        model=ModelSettings("ai_wls", CHANNELS, True, "torque", 2000, 10_000, -1),
        training=TrainingSettings(
            batch_size=BATCH, micro_batch=1, learning_rate=5e-5, clip_norm=None
        ),
    )
    objective = make_objective(config)
    params, batch = objective.initial_params(), objective.batch(1)
    head = params["params"]["head"]  # at zero, it would leave the blocks with no gradient to check
    head["kernel"] = np.random.default_rng(0).normal(0, 0.05, (CHANNELS, 1)).astype(np.float32)
    stepper = Stepper(objective.loss, config.training)
    moments = stepper.optimizer.init(params)

    def step() -> Any:
        return jax.block_until_ready(stepper.update(params, moments, batch))

    started = time.perf_counter()
    _, after, loss = step()
    first_seconds = time.perf_counter() - started
    _contender["step"] = step
    return {
        "devices": devices,
        "first_seconds": first_seconds,
        "loss": float(loss),
        # After one step, Adam's first moment is a tenth of the gradient.
        "gradient": 10 * np.asarray(after[0][0].mu),
        "inputs": (params, batch.layout._asdict() | {"noise": batch.noise, "truth": batch.truth}),
    }


def _torch_side(params: dict, batch: dict[str, np.ndarray], compiled: bool) -> dict[str, Any]:
    from experiments.speed.train_step_torch import TorchTrainer

    trainer = TorchTrainer(params, batch, compiled)
    started = time.perf_counter()
    loss, gradient = trainer.loss_and_gradient(*TORCH_SETTINGS[0])
    first_seconds = time.perf_counter() - started
    steps = {setting: functools.partial(trainer.step, *setting) for setting in TORCH_SETTINGS}
    best = min(steps, key=lambda setting: _timed(steps[setting], 2)["seconds"])
    _contender["step"] = steps[best]
    return {
        "compiled": compiled,
        "micro_batch": best[0],
        "streams_at_once": best[1],
        "first_seconds": first_seconds,
        "loss": loss,
        "gradient": gradient,
    }


def _race() -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Our runs and PyTorch's, each with its best times."""
    with ExitStack() as stack:
        entries = []

        def enter(side: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
            pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
            entries.append((pool, pool.submit(side, *arguments).result()))
            return entries[-1][1]

        ours = [enter(_jax_side, devices) for devices in sorted({1, len(os.sched_getaffinity(0))})]
        theirs = [enter(_torch_side, *ours[0]["inputs"], compiled) for compiled in (False, True)]
        for _ in range(ROUNDS):
            for pool, run in entries:
                found = pool.submit(_round).result()
                run["peak_gb"] = found.pop("peak_gb")
                run |= {name: min(value, run.get(name, value)) for name, value in found.items()}
    for _, run in entries:
        run["compile_seconds"] = max(0.0, run.pop("first_seconds") - run["seconds"])
    return ours, theirs


def _matmul_flops() -> float:
    matrix = np.ones((2048, 2048), np.float32)
    return 2 * len(matrix) ** 3 / _timed(lambda: matrix @ matrix, 8)["seconds"]


def measure() -> dict[str, Any]:
    """Seconds are wall time for one step, after compilation."""
    ours, theirs = _race()
    jax_best, torch_best = (min(side, key=lambda run: run["seconds"]) for side in (ours, theirs))

    loss_difference = abs(jax_best["loss"] / torch_best["loss"] - 1)
    gradient_difference = float(
        np.linalg.norm(jax_best["gradient"] - torch_best["gradient"])
        / np.linalg.norm(torch_best["gradient"])
    )
    if not (loss_difference < 1e-4 and gradient_difference < 1e-3):
        raise RuntimeError(
            f"the peer computes something else: the losses differ by {loss_difference:.1e} "
            f"and the gradients by {gradient_difference:.1e}"
        )
    # Five wide blocks of three taps, each one product forward and two backward.
    flops = ours[0]["inputs"][1]["noise"].size * 5 * 3 * 3 * 2 * CHANNELS**2
    matmul_flops = _matmul_flops()
    hidden = ("gradient", "inputs", "loss")
    return {
        "jax_seconds": jax_best["seconds"],
        "torch_seconds": torch_best["seconds"],
        "peak_gb": jax_best["peak_gb"],
        "compile_seconds": jax_best["compile_seconds"],
        "speedup": torch_best["seconds"] / jax_best["seconds"],
        "cpu_speedup": min(run["cpu_seconds"] for run in theirs) / jax_best["cpu_seconds"],
        "matmul_gflops": matmul_flops / 1e9,
        "share_of_matmul_speed": flops / jax_best["seconds"] / matmul_flops,
        "loss_difference": loss_difference,
        "gradient_difference": gradient_difference,
        "jax_runs": [{k: v for k, v in run.items() if k not in hidden} for run in ours],
        "torch_runs": [{k: v for k, v in run.items() if k not in hidden} for run in theirs],
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
