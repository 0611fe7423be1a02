"""Fit and score 2 million curves of 100 points from zarr, on two workers limited to 600 MB each."""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dask
import dask.array
import xarray as xr
from common import errors, table
from distributed import Client, LocalCluster

import robustfda as rf

CURVES, CHUNK = 2_000_000, 20_000


def chunk(seed):
    return rf.datasets.make_noisy(CHUNK, contamination=0.1, random_state=seed).values


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main(folder):
    parts = [dask.array.from_delayed(dask.delayed(chunk)(seed), (CHUNK, 100), float) for seed in range(CURVES // CHUNK)]
    stored = xr.Dataset({"x": (("curve", "t"), dask.array.concatenate(parts))})
    stored.to_zarr(folder / "curves.zarr", compute=False).compute(scheduler="synchronous")

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "600MB"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        workers = set(client.nthreads())
        curves = rf.FunctionalData.from_xarray(xr.open_zarr(folder / "curves.zarr")["x"])
        start = time.perf_counter()
        model = rf.RobustFPCA().fit(curves)
        fitted = time.perf_counter()
        model.transform(curves).to_zarr(folder / "scores.zarr")
        scored = time.perf_counter()
        peaks = client.run(lambda dask_worker: max(dask_worker.monitor.quantities["memory"]) / 1e6)
        client_peak = peak_megabytes()
    in_memory = rf.RobustFPCA().fit(rf.FunctionalData(curves.values))
    rows = [
        ["fit", f"{fitted - start:.0f} s"],
        ["score and write", f"{scored - fitted:.0f} s"],
        ["largest sampled memory of a worker", f"{max(peaks.values()):.0f} MB"],
        ["workers restarted", len(set(peaks) - workers)],
        ["peak memory of the calling process", f"{client_peak:.0f} MB"],
        ["largest D from the fit in memory", f"{errors(model, in_memory.components_).max():.0e}"],
    ]
    table(f"{CURVES:,} Noisy curves (1.6 GB), a tenth of them wrongly shaped", ["quantity", "value"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Consolidated metadata")
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
