"""Coupled analyses beside pySLAMMER's on one of its records, and a suite on all cores against one."""

import os
import time
import timeit

import numpy as np
import pyslammer

import oq_slope
from oq_slope.common.run_log import RunLog
from oq_slope.records import suite
from oq_slope.records.sliding import describe_mass

motion = pyslammer.sample_ground_motions()["Imperial_Valley_1979_BCR-230"]
record, all_ky = oq_slope.Record(motion.accel, motion.dt), np.geomspace(0.02, 0.4, 200)
for soil, theirs, target in (("linear", "linear_elastic", 200), ("hyperbolic", "equivalent_linear", 100)):
    mass = {"height": 20, "vs": 300, "vs_base": 760, "soil": soil}
    ours = min(timeit.repeat(lambda mass=mass: oq_slope.slide(record, all_ky, **mass).displacement_cm, number=1)) / 200
    start = time.perf_counter()
    for ky in all_ky[::10]:
        pyslammer.Coupled(ky, motion, 20, 300, 760, 0.05, 0.0005, soil_model=theirs)
    peer = (time.perf_counter() - start) / 20
    print(f"{soil}: pySLAMMER {1e3 * peer:.1f} ms / ours {1e3 * ours:.3f} ms = {peer / ours:.0f} (at least {target})")

motions, softening = [(record,)] * 400, describe_mass(soil="darendeli", height=20, vs=300)
wall, busy = time.perf_counter(), time.process_time()
suite.analyse_suite(motions, np.linspace(0.5, 2, 400), softening, 0.1, RunLog())
print(f"a suite keeps {(time.process_time() - busy) / (time.perf_counter() - wall):.2f} of {os.cpu_count()} cores busy")
