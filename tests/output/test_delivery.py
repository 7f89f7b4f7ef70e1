"""Results arrive whole, and nothing of the user's is lost, whatever stops a delivery and whenever."""

import errno
import itertools
import json
import logging
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import oq_slope
from oq_slope import InputError
from oq_slope.output.delivery.products import RUN
from oq_slope.output.delivery.staging import delivered
from tests import support
from tests.formats.layouts import write_workbook
from tests.support import DAM, snapshot

MINE = {Path("notes.txt"): b"Site walkover", Path("figures", "photo.png"): b"not ours"}
NOTICE = Path(RUN.incomplete_notice)
watchers = []  # Python cannot remove an audit hook, so one hook serves all the tests


def audit(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if watchers and (is_write or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")):
        watcher = watchers.pop()  # so that it does not watch itself
        try:
            watcher(event, arguments)
        finally:
            watchers.append(watcher)


sys.addaudithook(audit)


@contextmanager
def before_each_change(watcher):
    """Call a function before every step that changes a file or a folder."""
    watchers.append(watcher)
    try:
        yield
    finally:
        watchers.clear()


def visible(folder):
    return {name: data for name, data in snapshot(folder).items() if not name.parts[0].startswith(".")}


def as_an_earlier_release_left_it(folder, paths):
    (folder / ".oq-slope-run.json").unlink()
    names = [path.relative_to(folder).as_posix() for path in paths]
    (folder / ".oq-slope-files").write_text("\n".join(names), "utf-8")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A slope file whose hazard is a curve, so that a run takes a moment."""
    folder = tmp_path_factory.mktemp("study")
    support.power_law(folder / "curve.csv")
    curve = '[[curve]]\nsetting = "crustal"\nfile = "curve.csv"\nimt = "PGA"\n[magnitudes]\ncrustal = 7\n'
    (folder / "slope.toml").write_text(f'[[slope]]\nname = "dam"\nky = 0.1\nts = 0\n{curve}', "utf-8")
    return folder / "slope.toml"


@pytest.fixture(scope="module")
def runs(study, tmp_path_factory):
    """An earlier run's folder, with a report and the user's own files; a later run; and the files of that alone."""
    curve, earlier, alone = study.with_name("curve.csv"), *map(tmp_path_factory.mktemp, ("earlier", "alone"))
    paths = oq_slope.run(None, support.curve_config(curve, return_periods=[475])).write(earlier)
    for name, data in MINE.items():
        (earlier / name).write_bytes(data)
    later = oq_slope.run(None, support.curve_config(curve, slope=[DAM | {"ky": 0.07}], deaggregation=False))
    later.write(alone, report=False)
    return earlier, paths, later, visible(alone) | MINE


@pytest.fixture(params=["this release", "an earlier release"])
def folder(request, runs, tmp_path):
    earlier, paths, *_ = runs
    copy = shutil.copytree(earlier, tmp_path / "out")
    if request.param == "an earlier release":
        as_an_earlier_release_left_it(copy, [copy / path.relative_to(earlier) for path in paths])
    return copy


def test_a_kill_at_any_step_leaves_one_run_or_says_so_and_the_next_run_recovers(runs, folder, tmp_path):
    *_, later, new = runs
    old, states = visible(folder), []

    def keep_state(event, arguments):  # a kill leaves the folder just as it is between two steps
        ignored = shutil.ignore_patterns(".oq-slope-lock")  # which Windows does not let us read
        states.append(shutil.copytree(folder, tmp_path / str(len(states)), ignore=ignored))

    with before_each_change(keep_state):
        later.write(folder, report=False)
    outcomes = []
    for state in states:
        found = visible(state)
        assert MINE.items() <= found.items()
        if found.pop(NOTICE, None):
            outcomes.append("says so")
            assert found.items() <= old.items() or found.items() <= new.items()
        else:
            outcomes.append("old" if found == old else "new")
            assert found in (old, new)
        later.write(state, report=False)
        assert snapshot(state) == snapshot(folder)
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == ["old", "says so", "new"]
    assert visible(folder) == new


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("trouble", [full_disk, ctrl_c])
def test_trouble_at_any_step_leaves_one_whole_run(runs, folder, tmp_path, trouble, interruptible):
    *_, later, new = runs
    old, outcomes = visible(folder), set()
    for step in itertools.count():
        copy, steps = shutil.copytree(folder, tmp_path / str(step)), itertools.count()
        try:
            with before_each_change(lambda *_, steps=steps, step=step: next(steps) == step and trouble()):
                later.write(copy, report=False)
        except OSError as error:
            assert "No space left" in str(error)
            assert visible(copy) == old
        except KeyboardInterrupt:
            assert visible(copy) in (old, new)
        else:
            assert visible(copy) == new
        outcomes.add("old" if visible(copy) == old else "new")
        later.write(copy, report=False)
        assert visible(copy) == new
        if next(steps) <= step:
            break
    assert outcomes == {"old", "new"}


def test_a_failure_that_cannot_be_undone_is_told_and_its_folder_is_not_read(runs, folder, cli):
    moves = itertools.count()
    with (
        pytest.raises(OSError, match="its results are now incomplete"),
        before_each_change(lambda event, _: event == "os.rename" and next(moves) > 5 and full_disk()),
    ):
        runs[2].write(folder, report=False)
    assert "Do not use them" in (folder / NOTICE).read_text("utf-8")
    assert "its results are incomplete" in cli("slide", "a.csv", "--like", folder, "--return-period", 475).err


@contextmanager
def open_in_excel(path, allows_writing=False):
    """Windows lets no one move or delete an open file. Here that is real on Windows, and imitated elsewhere."""

    def refuse(event, arguments):
        is_refused = event != "open" or not allows_writing
        if is_refused and str(path) in map(str, arguments[:2]):
            raise PermissionError(errno.EACCES, "Access is denied", str(arguments[0]))

    if os.name == "nt" and allows_writing:
        with path.open("rb"):
            yield
    else:
        with before_each_change(refuse):
            yield


@pytest.mark.parametrize("allows_writing", [False, True])
@pytest.mark.parametrize("name", ["results.xlsx", "slope_design.csv"], ids=["to be deleted", "to be replaced"])
def test_a_result_that_is_open_is_named_and_nothing_changes(runs, folder, name, allows_writing):
    before = snapshot(folder)
    with open_in_excel(folder / name, allows_writing), pytest.raises(PermissionError) as raised:
        runs[2].write(folder, report=False)
    assert f"{folder / name} is open in another program" in str(raised.value)
    assert snapshot(folder) == before


def test_a_result_that_is_open_is_found_before_computing(study, folder, cli):
    with open_in_excel(folder / "slope_design.csv"):
        done = cli("run", "-c", study, "-o", folder)
    assert "Close it" in done.err
    assert "Computing" not in done.err


def test_a_second_writer_waits_and_then_replaces_the_first_whole(runs, folder, caplog):
    *_, later, new = runs
    second = threading.Thread(target=later.write, args=[folder], kwargs={"report": False})
    with caplog.at_level(logging.INFO), delivered(folder, RUN) as first:
        (first.scratch / "report.html").write_text("the first", "utf-8")
        second.start()
        while second.is_alive() and "Waiting for another oq-slope" not in caplog.text:
            time.sleep(0.01)
        assert list(first.scratch.iterdir()) == [first.scratch / "report.html"]
        assert second.is_alive()
    second.join()
    assert visible(folder) == new


@pytest.mark.parametrize(
    ("name", "is_known_beforehand"),
    [("report.html", True), ("results.xlsx", True), ("slope_properties.csv", True), ("figures", False)],
)
def test_a_file_of_the_user_s_with_one_of_our_names_is_refused(study, tmp_path, cli, name, is_known_beforehand):
    (tmp_path / name).write_text("mine", "utf-8")
    done = cli("run", "-c", study, "-o", ".")
    assert done.status == 2
    assert f"{name} is in the way" in done.err
    assert ("Computing" not in done.err) == is_known_beforehand
    assert snapshot(tmp_path) == {Path(name): b"mine"}


def test_a_name_that_a_run_no_longer_writes_is_the_user_s_again(runs, folder):
    runs[2].write(folder, report=False)
    (folder / "report.html").write_text("mine", "utf-8")
    runs[2].write(folder, report=False)
    assert (folder / "report.html").read_text("utf-8") == "mine"


@pytest.mark.parametrize("name", ["report.html", "slope_design.csv"], ids=["to be deleted", "to be replaced"])
def test_a_result_that_the_user_has_changed_is_kept_under_another_name(runs, folder, caplog, name):
    *_, later, new = runs
    edited = (folder / name).read_bytes() + b"checked by hand"
    (folder / name).write_bytes(edited)
    os.utime(folder / name, (time.time() + 60,) * 2)  # a minute after the run
    taken, kept = (Path(name.replace(".", f".{word}.")) for word in ("edited", "edited2"))
    (folder / taken).write_bytes(b"an older edit")
    later.write(folder, report=False)
    assert visible(folder) == new | {taken: b"an older edit", kept: edited}
    assert f"so it is kept as {kept}" in caplog.text


def test_a_manifest_cannot_reach_outside_its_folder(runs, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "precious.txt").write_text("mine", "utf-8")
    outside = ["../precious.txt", str(tmp_path / "precious.txt")]
    (tmp_path / "out" / ".oq-slope-files").write_text("\n".join(outside), "utf-8")
    (tmp_path / "out" / ".oq-slope-run.json").write_text(json.dumps({"files": dict.fromkeys(outside, ())}), "utf-8")
    runs[2].write(tmp_path / "out", report=False)
    assert (tmp_path / "precious.txt").read_text("utf-8") == "mine"


def test_a_damaged_manifest_lets_nothing_be_replaced(runs, tmp_path):
    copy = shutil.copytree(runs[0], tmp_path / "out")
    (copy / ".oq-slope-run.json").write_text('{"files": [', "utf-8")
    before = snapshot(copy)
    with pytest.raises(InputError, match="has no record of writing it"):
        runs[2].write(copy, report=False)
    assert snapshot(copy) == before


@pytest.mark.parametrize("output", [".", "results"])
@pytest.mark.parametrize("hazard", ["hazard.csv", "hazard.xlsx"])
def test_results_among_the_hazard_files_are_not_read_as_hazard(study, tmp_path, cli, hazard, output):
    rows = [("PGA (g)", "Annual rate"), *((level / 10, 1e-4 * (level / 10) ** -2.5) for level in range(1, 40))]
    (tmp_path / "hazard.csv").write_text("".join(f"{level},{rate}\n" for level, rate in rows), "utf-8")
    if hazard.endswith(".xlsx"):
        (tmp_path / "hazard.csv").unlink()
        write_workbook(tmp_path / hazard, {"PGA": rows})
    (tmp_path / "slope.toml").write_text(
        '[[slope]]\nname = "a"\nky = 0.1\nts = 0\n[magnitudes]\ncrustal = 7\n', "utf-8"
    )
    first, again = (cli("run", ".", "-o", output) for _ in range(2))
    assert first.status == 0, first.err
    assert again == first


@pytest.mark.engine
def test_a_job_whose_results_cannot_be_written_need_not_run_again(tmp_path, cli):
    job = support.small_job(tmp_path / "job")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "engine.log").write_text("mine", "utf-8")
    done = cli("run", job, "-o", "out", "--no-report")
    assert "engine.log is in the way" in done.err
    [command] = [line.split() for line in done.err.splitlines() if line.startswith("    oq-slope run")]
    (tmp_path / "out" / "engine.log").unlink()
    assert cli(*command[1:], "--no-report").status == 0
    assert "--method ruptures" in " ".join(command)
