"""Write twelve synthetic records and a table that lists them: python make_records.py FOLDER"""

import sys
from pathlib import Path

import numpy as np

DT = 0.01


def synthetic(random, magnitude):
    """Filtered noise under an envelope. It is longer, and richer in long periods, for a larger magnitude."""
    strong = 4 * 10 ** (0.35 * (magnitude - 6))
    time = np.arange(0, 4 * strong, DT)
    noise = random.normal(size=len(time)) * (3 * time / strong) ** 2 * np.exp(-6 * time / strong)
    hertz, corner = np.fft.rfftfreq(len(time), DT), random.uniform(0.3, 0.7) * 10 ** (-0.15 * (magnitude - 7))
    motion = np.fft.irfft(np.fft.rfft(noise) * hertz**2 / (corner**2 + hertz**2) * np.exp(-hertz / 4), len(time))
    return time, random.uniform(0.2, 0.45) * motion / np.abs(motion).max()


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    random, listed = np.random.default_rng(1), ["record,magnitude,setting"]
    for number, magnitude in enumerate(np.linspace(6.3, 7.4, 12), 1):
        name = f"synthetic-{number:02d}.csv"
        columns = np.column_stack(synthetic(random, magnitude))
        np.savetxt(
            folder / name, columns, ["%.2f", "%.6e"], ",", header="Time (s),Horizontal acceleration (g)", comments=""
        )
        listed.append(f"{name},{magnitude:.1f},crustal")
    (folder / "suite.csv").write_text("\n".join(listed) + "\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
