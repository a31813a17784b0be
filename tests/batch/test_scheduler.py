import socket

import distributed
import numpy as np
from numpy.testing import assert_allclose

import napari_texture_enhance as nte
from napari_texture_enhance.batch import cluster


def test_the_work_runs_on_the_schedulers_workers(make, command, pixels, listing, monkeypatch):
    monkeypatch.setattr("napari_texture_enhance.io.reading.LAZY_ABOVE", 20_000)
    made = {"small": make("small.tif"), "lazy": make("lazy.tif", (6, 3, 48, 64), "TZYX")}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        for name, data in made.items():
            before = local.scheduler.n_tasks
            command(f"{name}.tif -o out --scheduler {local.scheduler_address}")
            assert local.scheduler.n_tasks > before
            expected = nte.enhance(data).enhanced.astype(np.float64)
            assert_allclose(pixels(f"out/{name}_enhanced.ome.tif"), expected, atol=65535 / 255)
    assert len(listing()) == 2


def test_an_address_where_nothing_listens_is_named(make, command, monkeypatch):
    make("a.tif")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        assert f"scheduler at '{address}'" in command(f"a.tif -o out --scheduler {address}", 2)
