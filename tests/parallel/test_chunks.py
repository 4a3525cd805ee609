"""Long runs give the same result however they are computed, stopped and resumed."""

import contextlib
import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import cloudpickle
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

from fishrisk import InputError
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.parallel import progress, workers
from fishrisk.parallel.chunks import run_chunks

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # as if written in a notebook


def square(shared, task):
    return {"value": shared["rule"](np.arange(3.0) + task) ** 2, "file": task}


SHARED = {"rule": lambda x: 2 * x}


def assert_squares(results, count):
    expected = [[4.0 * (task + i) ** 2 for i in range(3)] for task in range(count)]
    assert [result["value"].tolist() for result in results] == expected


def resumed(store, shared=SHARED, work=square, **options):
    calls = []
    results = run_chunks(
        work, shared, range(4), store=store, progress=lambda *c: calls.append(c), **options
    )
    assert calls == [(done, 4) for done in range(calls[0][0], 5)]
    return calls[0][0], results


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def test_worker_processes_keep_order_and_use_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    monkeypatch.setattr(workers, "_IDLE_SECONDS", 1)

    def work(shared, task):
        print("a stray print")
        threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
        return square(shared, task) | {"threads": threads, "process": os.getpid()}

    results = run_chunks(work, SHARED, range(7), workers=2)
    assert_squares(results, 7)
    assert {int(result["threads"]) for result in results} == {1}
    wait_for(lambda: not any(psutil.pid_exists(int(result["process"])) for result in results))


def test_workers_serve_the_next_run_unless_a_module_was_edited(tmp_path, monkeypatch):
    source = "import os\ndef work(shared, task):\n    return dict(x={} * shared, pid=os.getpid())\n"
    (tmp_path / "own_rule.py").write_text(source.format(2))
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_rule")

    def run(shared):
        chunks = run_chunks(module.work, shared, range(4), workers=2)
        return {int(chunk["x"]) for chunk in chunks}, {int(chunk["pid"]) for chunk in chunks}

    assert run(1)[0] == {2}
    started = {child.pid for child in psutil.Process().children()}
    values, used = run(3)
    assert values == {6} and used <= started
    (tmp_path / "own_rule.py").write_text(source.format(50))
    importlib.reload(module)
    assert run(3)[0] == {150}


def test_a_workers_error_or_death_reaches_the_caller():
    def refuse(shared, task):
        raise InputError("no such rule")

    def fail_oddly(shared, task):
        class Odd(Exception):
            def __init__(self, what, why):
                super().__init__(f"{what} {why}")

        raise Odd("cannot", "travel")

    with pytest.raises(InputError, match="no such rule"):
        run_chunks(refuse, None, range(3), workers=2)
    with pytest.raises(RuntimeError, match="cannot travel"):
        run_chunks(fail_oddly, None, range(3), workers=2)
    with pytest.raises(RuntimeError, match="ended unexpectedly"):
        run_chunks(lambda shared, task: os._exit(1), None, range(3), workers=2)


def test_only_unchanged_runs_reuse_chunks(tmp_path):
    store = Checkpoints(tmp_path)
    assert resumed(store)[0] == 0
    count, results = resumed(store)
    assert count == 4
    assert_squares(results, 4)
    assert resumed(store, shared={"rule": lambda x: 3 * x})[0] == 0
    assert resumed(store, work=lambda shared, task: {"value": task})[0] == 0
    assert [resumed(store, method=name)[0] for name in ("1", "2", "1")] == [0, 0, 4]


def test_an_edit_to_the_package_retires_chunks_unless_a_method_is_named(tmp_path, monkeypatch):
    store, source = Checkpoints(tmp_path / "kept"), tmp_path / "__init__.py"
    monkeypatch.setattr("fishrisk.__file__", str(source))
    found = []
    for text in ("a = 1", "a = 1", "a = 2"):
        source.write_text(text)
        found.append((resumed(store)[0], resumed(store, method="1")[0]))
    assert found == [(0, 0), (4, 4), (0, 4)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-9],
        lambda own, other: own[:300] + bytes([own[300] ^ 1]) + own[301:],
        lambda own, other: own.replace(b"checkpoint 1", b"checkpoint 2"),
        lambda own, other: other,
    ],
    ids=["empty", "cut off", "one bit", "other version", "other chunk"],
)
def test_a_damaged_checkpoint_is_recomputed(tmp_path, damage):
    store = Checkpoints(tmp_path)
    resumed(store)
    first, second, *_ = tmp_path.glob("*.chunk")
    first.write_bytes(damage(first.read_bytes(), second.read_bytes()))
    count, results = resumed(store)
    assert count == 3
    assert_squares(results, 4)
    assert resumed(store)[0] == 4


def test_inputs_that_cannot_be_compared_run_without_checkpoints(tmp_path):
    with pytest.warns(UserWarning, match="no checkpoints"):
        _, results = resumed(Checkpoints(tmp_path), SHARED | {"opaque": iter([])})
    assert_squares(results, 4)
    assert not list(tmp_path.iterdir())


KILLED_RUN = """
import sys
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.parallel.chunks import run_chunks

def work(shared, task):
    return {"value": [task * shared, sum(range(2_000_000))]}

def progress(done, total):
    print(done, flush=True)
    if done == 3 and sys.argv[2] == "wait":
        sys.stdin.read()

results = run_chunks(work, 3, range(12), workers=2, store=Checkpoints(sys.argv[1]),
                     progress=progress)
print([int(result["value"][0]) for result in results])
"""


def test_a_killed_run_resumes_and_leaves_no_workers(tmp_path, tmp_path_factory, monkeypatch):
    command = [sys.executable, "-c", KILLED_RUN, str(tmp_path)]
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("left")))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "wait"], **pipes) as run:
        assert [run.stdout.readline() for _ in range(4)] == ["0\n", "1\n", "2\n", "3\n"]
        children = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert len(children) >= 2

    def ended(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(lambda: all(map(ended, children)), seconds=20)
    lines = subprocess.run([*command, "go"], capture_output=True, text=True).stdout.splitlines()
    assert lines[0] == "3"
    assert lines[-1] == str([3 * task for task in range(12)])


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")

    def work(shared, task):
        # Every chunk waits for the kill, so that the worker dies with one in hand.
        Path(shared["folder"], f"{os.getpid()}.busy").touch()
        busy = sorted(Path(shared["folder"]).glob("*.busy"))
        while len(busy) < 2:
            time.sleep(0.05)
            busy = sorted(Path(shared["folder"]).glob("*.busy"))
        if busy[0].stem == str(os.getpid()):
            psutil.Process().kill()
        return square(shared, task)

    options = {"n_workers": 0, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(**options, local_directory=tmp_path) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--no-dashboard", "--host=127.0.0.1"]
        members = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            shared = SHARED | {"folder": str(tmp_path)}
            assert_squares(run_chunks(work, shared, range(10), scheduler=address), 10)
            assert sum(member.poll() is not None for member in members) == 1
        finally:
            for member in members:
                member.kill()
                member.wait()
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run_chunks(square, SHARED, range(2), scheduler=address)


@pytest.mark.parametrize("option", [{"workers": 0}, {"workers": 1.5}, {"scheduler": "cluster"}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        run_chunks(square, SHARED, range(2), **option)


def test_time_left_ignores_resumed_chunks(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHRISK_PROGRESS_FILE", str(tmp_path / "log"))
    monkeypatch.setattr(progress, "monotonic", iter([0.0, 30.0, 120.0]).__next__)
    bar = progress.ProgressBar("Grid")
    for done in (6, 7, 10):
        bar(done, 10)
    assert (tmp_path / "log").read_text().splitlines()[1:] == [
        "Grid: 7 of 10 chunks (6 resumed), 01:30 left",
        "Grid: 10 of 10 chunks (6 resumed), in 02:00",
    ]


def test_many_short_runs_do_not_flood_the_log(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHRISK_PROGRESS_FILE", str(tmp_path / "log"))
    monkeypatch.setattr(progress, "monotonic", iter(np.arange(200) / 25).__next__)
    bar = progress.ProgressBar("Tuning")
    for done in [0, 1] * 100:
        bar(done, 1)
    lines = (tmp_path / "log").read_text().splitlines()
    assert len(lines) <= 4 and lines[-1] == "Tuning: 1 of 1 chunks, in 00:00"
