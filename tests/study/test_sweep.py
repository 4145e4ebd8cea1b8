import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import command, invoke, mu, nu, read_csv, x

import autowrap as aw


def folds(rows):
    return {float(row["nu"]): float(row["mu"]) for row in rows if row["kind"] == "LP"}


def closed_form(values):
    return {value: pytest.approx(-(value**2) / 4, abs=1e-7) for value in values}


def test_a_sweep_from_the_command_line_resumes(tmp_path):
    words = ("run", "bautin", "--sweep", "nu=0.5:1.5:3", "--workers", "2", "--out", tmp_path)
    assert command(*words, cwd=tmp_path).returncode == 0
    stamp = (tmp_path / "values/0001/run.json").stat().st_mtime_ns
    (tmp_path / "values/0002").rename(tmp_path / "lost")
    assert invoke(*words, cwd=tmp_path).returncode == 0
    assert (tmp_path / "values/0001/run.json").stat().st_mtime_ns == stamp
    assert folds(read_csv(tmp_path / "labels.csv")) == folds(aw.load(tmp_path).table) == closed_form([0.5, 1, 1.5])


def test_a_grid_on_any_executor():
    with ThreadPoolExecutor(2) as executor:
        result = aw.sweep("bautin", {nu: [0.5, 1], mu: [-1, -0.5]}, executor=executor)
    assert len(result.diagrams) == 4
    assert folds(result.table) == closed_form([0.5, 1])
    assert result.diagrams[3].verify()


def test_a_failed_value_and_a_dead_worker_do_not_end_the_sweep(tmp_path):
    model = aw.Model({x: mu - nu * x**2}, {mu: 1, nu: 1})

    def study(values):
        if values["nu"] == 2:
            os._exit(1)
        return aw.follow(model.with_parameters(values).equilibrium([1]), {mu: (-1, 1)})

    with pytest.warns(aw.AutowrapWarning, match="failed"):
        result = aw.sweep(study, {nu: [-1, 2, 3]}, out=tmp_path, workers=2)
    assert "does not converge" in result.errors[0]
    assert "worker failed" in result.errors[1]
    assert folds(result.table) == {3: pytest.approx(0, abs=1e-8)}
    assert len(read_csv(tmp_path / "failures.csv")) == 2


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        address, workers = cluster.scheduler_address, []
        try:
            for name in "ab":
                (home := tmp_path / name).mkdir()
                words = [
                    "dask",
                    "worker",
                    address,
                    "--nthreads=1",
                    "--no-nanny",
                    "--no-dashboard",
                    "--host=127.0.0.1",
                ]
                environment = os.environ | {"AUTOWRAP_CACHE": str(home / "cache"), "TMPDIR": str(home)}
                workers.append(subprocess.Popen([sys.executable, "-m", *words], cwd=home, env=environment))
            client.wait_for_workers(2, timeout=60)
            words = ["autowrap", "run", "bautin", "--sweep", "nu=0.5:1.5:5", "--scheduler", address]
            with subprocess.Popen([sys.executable, "-m", *words], cwd=tmp_path) as sweep:
                while not (list(tmp_path.glob("a/autowrap-*/auto/follow-*")) or sweep.poll() is not None):
                    time.sleep(0.01)
                workers[0].send_signal(signal.SIGKILL)
            assert sweep.returncode == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert folds(read_csv(tmp_path / "runs/bautin/labels.csv")) == closed_form([0.5 + k / 4 for k in range(5)])
    assert [len(list(tmp_path.glob(f"{name}/cache/*.exe"))) for name in "ab"] == [1, 1]
