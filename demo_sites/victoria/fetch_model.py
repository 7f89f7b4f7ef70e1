"""Copy Canada's 2020 model from the installed engine's MedianSpectrum demo into model/, beside this script."""

import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

DEMO = Path("demos", "hazard", "MedianSpectrum")

engine = find_spec("openquake") and find_spec("openquake.hazardlib")
if not engine:
    sys.exit('This demo needs the OpenQuake engine. Run: pip install ".[engine]"')
# A wheel puts its demos at the top of the environment, and a checkout has them beside the package.
folders = [root / DEMO for root in (Path(sys.prefix), *Path(engine.origin).parents)]
files = next((found for folder in folders if (found := sorted(folder.glob("CanadaSHM6*.xml")))), None)
if not files:
    sys.exit(f"This engine was installed without {DEMO}. Copy that folder's XML files from its sources into model/.")
target = Path(__file__).parent / "model"
target.mkdir(exist_ok=True)
for file in files:
    shutil.copyfile(file, target / file.name)
print(f"Copied {len(files)} files from {files[0].parent} to {target}")
