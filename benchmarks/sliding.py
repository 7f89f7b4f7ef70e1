"""Coupled analyses beside pySLAMMER's on one of its records, and how many cores a suite of 100 records keeps busy."""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pyslammer

import oq_slope

motion = pyslammer.sample_ground_motions()["Imperial_Valley_1979_BCR-230"]
record, all_ky = oq_slope.Record(motion.accel, motion.dt), np.geomspace(0.02, 0.4, 200)
for soil, theirs, target in (("linear", "linear_elastic", 300), ("hyperbolic", "equivalent_linear", 300)):
    mass = {"height": 20, "vs": 300, "vs_base": 760, "soil": soil}
    ours = min(timeit.repeat(lambda mass=mass: oq_slope.slide(record, all_ky, **mass).displacement_cm, number=1)) / 200
    start = time.perf_counter()
    for ky in all_ky[::10]:
        pyslammer.Coupled(ky, motion, 20, 300, 760, 0.05, 0.0005, soil_model=theirs)
    peer = (time.perf_counter() - start) / 20
    print(f"{soil}: pySLAMMER {1e3 * peer:.1f} ms / ours {1e3 * ours:.3f} ms = {peer / ours:.0f} (at least {target})")


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


with tempfile.TemporaryDirectory() as folder:
    samples = list(pyslammer.sample_ground_motions().values())
    for number in range(100):  # each is padded differently, so that none is left out as a copy
        sample = samples[number % len(samples)]
        times = np.arange(0, len(sample.accel) * sample.dt + number / 10, 0.005)
        values = np.interp(times, sample.dt * np.arange(len(sample.accel)), sample.accel, right=0)
        header = "Time (s),Horizontal acceleration (g)"
        np.savetxt(Path(folder, f"{number}.csv"), np.c_[times, values], "%.6g", ",", header=header)
    command = [sys.executable, "-m", "oq_slope", "slide", folder, *("--ky", "0.1", "--height", "20", "--vs", "300")]
    for label, options in (("a suite of 100 records", []), ("the same with its report", ["-o", f"{folder}/out"])):
        wall, busy = time.perf_counter(), processor_seconds()
        subprocess.run([*command, "--soil", "darendeli", *options], check=True, capture_output=True)
        wall, busy = time.perf_counter() - wall, processor_seconds() - busy
        print(f"{label}: {busy:.1f} s busy / {wall:.1f} s = {busy / wall:.2f} of {os.cpu_count()} cores (at least 1.5)")
