import os
import signal
import threading
import time

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import kentlab as kl

STACK = [kl.states.noisy(kl.states.bell(), 0.8).matrix, np.eye(4), np.eye(4) / 4]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),  # each restart is slow
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def test_one_bad_state_does_not_lose_the_rest():
    table = kl.measure_many(STACK)
    assert list(table.verdict.values) == ["entangled", "error", "separable"]
    assert table.lower[0] <= 0.35 <= table.upper[0]
    assert np.isnan(table.lower[1])
    assert "trace is 4" in table.error[1].item()
    assert (table.matrix[2] == STACK[2]).all()
    with pytest.raises(kl.KentlabError, match="for one, use measure"):
        kl.measure_many(STACK[0])


def test_a_list_of_k_adds_a_dimension_and_a_misfit_is_one_error():
    table = kl.measure_many([kl.states.ghz(3), kl.states.bell()], k=[2, 3])
    assert table.verdict.values.tolist() == [["entangled"] * 2, ["entangled", "error"]]


def test_every_back_end_gives_the_same_table(client):
    serial = kl.measure_many(STACK, workers=1)
    xr.testing.assert_identical(serial, kl.measure_many(STACK, workers=2))
    xr.testing.assert_identical(serial, kl.measure_many(STACK, client=client))


def test_a_build_survives_losing_a_worker(client, tmp_path):
    parts_at_loss = []

    def kill_a_busy_worker():
        while not list(tmp_path.glob("db.nc.parts/part-*")) and not (tmp_path / "db.nc").exists():
            time.sleep(0.01)
        os.kill(client.cluster.workers[0].pid, signal.SIGKILL)
        parts_at_loss.append(len(list(tmp_path.glob("db.nc.parts/part-*"))))

    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    built = kl.database.build((2, 2), 3000, client=client, path=tmp_path / "db.nc")
    killer.join()
    assert 0 < parts_at_loss[0] < 15
    xr.testing.assert_identical(built, kl.database.build((2, 2), 3000))


@pytest.mark.parametrize("back_end", ["local", "dask"])
def test_a_state_that_kills_its_worker_loses_no_other(back_end, request):
    def family(p):
        if p == 0.5:
            time.sleep(1)  # Dask does not replace a worker that dies while it is still starting
            os._exit(1)
        return kl.states.noisy(kl.states.bell(), p)

    where = {"client": request.getfixturevalue("client")} if back_end == "dask" else {"workers": 2}
    with pytest.warns(kl.KentlabWarning, match="process died"):
        table = kl.sweep(family, {"p": [0, 0.5, 1]}, 2, **where)
    assert table.verdict.values.tolist() == [["separable"], ["error"], ["entangled"]]
    assert "died" in table.error[1, 0].item()


def test_the_table_can_be_written(tmp_path):
    table = kl.measure_many([kl.states.random((2, 2), 1), np.eye(4)])
    table.to_netcdf(tmp_path / "table.nc")
    assert table.equals(xr.load_dataset(tmp_path / "table.nc", engine="h5netcdf"))
