"""Checks that take too long for CI. Each keeps its counts in counts.json, which the verification page shows."""

import json
import multiprocessing
from pathlib import Path

COUNTS = Path(__file__).parent / "counts.json"


def save_counts(name, counts):
    """Store and print one sweep's counts, and keep those of the other sweeps."""
    saved = json.loads(COUNTS.read_text(encoding="utf-8")) if COUNTS.exists() else {}
    COUNTS.write_text(json.dumps(saved | {name: counts}, indent=1) + "\n", encoding="utf-8")
    print(json.dumps(counts, indent=1))


def each_in_a_new_process(function, items):
    """Return the function's result for each item, each computed in a new process.

    Those are forked from this process, which must not have used the engine yet.
    """
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        return pool.map(function, items, chunksize=1)
