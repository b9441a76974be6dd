import os
import signal
import subprocess
import sys

import pytest

from magwls._runtime.workers import worker_pool
from magwls.errors import MagwlsError

SCRIPT = """
import os, sys, time
from magwls._runtime.workers import worker_pool

def work(piece):
    os.write(1, b"working\\n")
    time.sleep(100)

def task(config):
    with worker_pool(2) as pool:
        list(pool.map(work, range(9)))

if __name__ == "__main__":
    from magwls.commands import evaluation, runner
    evaluation.register()
    sys.exit(runner.run_command("evaluate", task, []))
"""


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_workers_end_with_their_command(tmp_path, sent, code):
    (tmp_path / "command.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "command.py"], cwd=tmp_path, text=True, **pipes)
    assert [process.stdout.readline() for _ in range(2)] == ["working\n"] * 2
    process.send_signal(sent)
    _, errors = process.communicate(timeout=50)  # the pipes stay open while any worker lives
    assert process.returncode == code and "Traceback" not in errors


def test_a_worker_that_dies_gets_a_plain_error():
    with pytest.raises(MagwlsError, match="fewer workers"), worker_pool(2) as pool:
        pool.submit(os._exit, 1).result()
