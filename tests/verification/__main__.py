"""Write docs/verification.md and its figure from live results. `make verification` runs this."""

import tempfile
from pathlib import Path

from tests import conftest, support  # noqa: F401  (conftest gives the engine a temporary home)
from tests.verification import page

with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    calculation = support.run_job(support.copy_job(support.REFERENCE, scratch / "job"))
    (scratch / "exports").mkdir()
    groups = page.all_checks(calculation, support.unpack_exports(scratch / "exports"), scratch)
    page.PAGE.write_text(page.render(groups), encoding="utf-8")
page.draw_figure()
print(f"Wrote {page.PAGE}")
