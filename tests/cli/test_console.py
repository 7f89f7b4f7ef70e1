"""What a user sees while a run works, and what Ctrl-C leaves."""

import contextlib
import logging
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
import typer

from oq_slope.cli.console import working
from oq_slope.common import progress
from oq_slope.engine import installed
from tests import support
from tests.support import BIN, DEMO_EXPORTS, HOOK_LINES, ROOT

DEMO = ROOT / "demo_sites" / "andean_dam" / "job.ini"
WITH_WORKERS = {"OQ_DISTRIBUTE": "processpool"}

pytestmark = pytest.mark.usefixtures("interruptible")


def on_a_terminal(*command, **options):
    ours, theirs = os.openpty()
    environment = os.environ | WITH_WORKERS | {"TERM": "xterm", "COLUMNS": "100", "NO_COLOR": ""}
    process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment, **options)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # the far end has closed
        while part := os.read(ours, 65536):
            shown += part
    os.close(ours)
    assert process.wait() == 0
    return shown.decode()


@pytest.mark.engine
def test_a_piped_run_prints_a_few_plain_lines_and_one_summary(tmp_path):
    done = support.succeed(BIN / "oq-slope", "run", DEMO, cwd=tmp_path)
    said, log = done.out + done.err, (tmp_path / "slope_results" / "engine.log").read_text("utf-8")
    assert len(said.splitlines()) < 30
    assert said.count("Method: ruptures") == 1
    assert not re.search("[\x1b\r]", said)
    assert "Running the engine" in done.err
    assert "INFO" not in said
    assert "INFO] Building 16 realizations" in log
    assert done.err.splitlines()[-1].startswith("Warning: ")
    assert "compiles" not in said
    page = (tmp_path / "slope_results" / "report.html").read_text("utf-8")
    assert "is experimental" in page
    assert "is experimental" not in said
    assert len(page.encode()) < 3e6


@pytest.mark.engine
@support.needs_posix("it has no pseudo-terminal")
def test_a_terminal_shows_bars_with_the_time_left(tmp_path):
    shown = on_a_terminal(BIN / "oq-slope", "run", DEMO, "--no-report", cwd=tmp_path)
    assert re.search(r"Hazard curves.*\u2501.*\d+%, about \d+ s left", shown)
    assert re.search(r"\x1b\[33m.*Warning:", shown)
    assert shown.count("Method: ruptures") == 1


@pytest.mark.engine
def test_verbose_shows_the_engine_s_log_and_still_one_summary(tmp_path, cli):
    done = cli("run", support.small_job(tmp_path), "--verbose", "--no-report")
    assert "INFO] Building 16 realizations" in done.err
    assert "Note: Settings: " in done.err
    assert (done.out + done.err).count("Method: ruptures") == 1


def test_routine_notes_are_kept_off_the_terminal_but_not_lost(cli):
    done = cli("run", DEMO_EXPORTS, "--no-report")
    kept = Path("slope_results", "slope_notes.txt").read_text("utf-8").splitlines()
    assert "Note:" not in done.err
    assert f"{len(kept)} routine notes are in slope_notes.txt" in done.out
    assert any("central magnitude" in line for line in kept)
    assert not any(" 0.0% " in line for line in kept)


def test_a_long_stage_logs_the_time_left_now_and_then(caplog, monkeypatch):
    with caplog.at_level(logging.INFO), progress.stage("Working") as stage:
        for step in range(1, 21):
            monkeypatch.setattr(time, "monotonic", lambda step=step: stage.started + 10 * step)
            stage.reach(step / 20)
        monkeypatch.undo()
    assert caplog.messages[:3] == ["Working", "  Working: 20%, about 3 min left", "  Working: 40%, about 2 min left"]
    assert len(caplog.messages) == 5
    assert not progress.running


@pytest.mark.engine
def test_an_engine_that_has_still_to_compile_is_known(small_calculation, tmp_path, monkeypatch):
    assert installed._is_compiled()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not installed._is_compiled()


@pytest.mark.engine
@support.needs_posix("a test cannot send Ctrl-C to another console")
@pytest.mark.parametrize(
    ("line", "delay"), [("Running the engine", 0), ("Running the engine", 2), ("Computing with", 0), ("Writing", 0.5)]
)
def test_ctrl_c_leaves_no_output_and_no_job_in_the_way(tmp_path, cli, line, delay):
    job = support.small_job(tmp_path, **HOOK_LINES)
    options = {"cwd": tmp_path, "env": os.environ | WITH_WORKERS, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        [BIN / "oq-slope", "run", job, "-o", "new/out"], start_new_session=True, **options
    ) as process:
        assert any(said.startswith(line) for said in process.stderr)
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()  # which ends only when the workers have
    assert process.returncode == 130, said
    assert "Interrupted" in said, said
    assert "Traceback" not in said, said
    assert not (tmp_path / "new").exists()
    assert cli("run", job, "--no-report").status == 0


def test_ctrl_c_waits_while_the_files_move_in(cli, monkeypatch):
    def interrupted(path, target, move=Path.replace):
        signal.raise_signal(signal.SIGINT)
        return move(path, target)

    assert cli("run", DEMO_EXPORTS, "-o", "whole", "--no-report").status == 0
    monkeypatch.setattr(Path, "replace", interrupted)
    assert cli("run", DEMO_EXPORTS, "-o", "out", "--no-report").status == 130
    assert support.snapshot(Path("out")) == support.snapshot(Path("whole"))


def test_ctrl_c_in_a_finaliser_is_not_lost():
    class Finalised:
        def __del__(self):
            raise KeyboardInterrupt

    with pytest.raises(typer.Exit) as stopped, working():
        Finalised()
        for _ in range(500):
            time.sleep(0.01)
    assert stopped.value.exit_code == 130
