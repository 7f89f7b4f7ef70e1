import tempfile
from pathlib import Path

from tests import conftest, support  # noqa: F401  (conftest gives the engine a temporary home)
from tests.verification import page

with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    calculation = support.run_job(support.copy_job(support.REFERENCE, scratch / "job"))
    (scratch / "exports").mkdir()
    page.PAGE.write_text(
        page.render(page.all_checks(calculation, support.unpack_exports(scratch / "exports"), scratch))
    )
page.draw_figure()
print(f"Wrote {page.PAGE}")
