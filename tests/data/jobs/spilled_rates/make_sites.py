"""A 60 by 60 grid. Only a few of its sites are in reach of the fault, which keeps the job short."""

from pathlib import Path

Path("sites.csv").write_text("lon,lat\n" + "".join(f"{i / 4},{j / 4}\n" for i in range(60) for j in range(60)), "utf-8")
