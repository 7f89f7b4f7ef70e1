"""Gathering every check, and writing docs/verification.md and its figure from them."""

import json
import warnings
from collections import defaultdict

import numpy as np

from oq_slope.output.figures.plotting import GREY, label_numbers, new_figure, style
from tests import support
from tests.sweeps import COUNTS
from tests.verification import integrals, measures, published, sliding

PAGE = support.ROOT / "docs" / "verification.md"
FIGURE = PAGE.parent / "figures" / "case-histories.png"

OTHER_PROGRAMS = "Models against other programs"
NOT_REPRODUCED = {
    "Nishigo: 16%, cm",
    "Nishigo: 84%, cm",
    "Case 6, CPT1: 84%, mm",
}
INTRODUCTIONS = {
    OTHER_PROGRAMS: "The worst row for each model, program and quantity in `tests/data/model_values.csv`.",
    "Worked examples": (
        '"Thesis" is Macedo (2017), *Simplified procedures for estimating earthquake-induced displacements*.'
    ),
    "Twelve slope case histories": (
        "BrayEtAl2018 against the thesis's tables 2.2 and A.1, to one unit of the last printed digit. Nishigo's "
        "printed range does not follow from its printed inputs.\n\n"
        f"![Computed ranges and observed displacements](figures/{FIGURE.name})"
    ),
    "Slope characterisation": "Periods and strengths printed in the papers.",
    "Building settlement: examples": "The thesis prints these to the nearest 10 mm.",
    "Building settlement: nineteen case histories": "The thesis's table 5.3, to one unit of the last printed digit.",
    "The convolution": "Against a closed form, and against the thesis's appendix B.1 integrated numerically.",
    "The ruptures method": (
        "On the synthetic margin in `tests/data/three_settings`, through the real engine, against a separate direct "
        "quadrature over the same ruptures (converged to about 0.02%). Rates are at 1 to 200 cm."
    ),
    "The disaggregation method": "The same margin and the same quadrature, from the engine's CSV exports alone.",
    "A report's tables, design life and damage": (
        "The rounded spectra and nine earthquakes of `demo_sites/consultants_report`, against that quadrature. The "
        "damage is that of `demo_sites/seattle` as an urban road, against a separate integration."
    ),
    "Conditional models, and models in other measures": (
        "The rows of `tests/data/measure_values.csv` whose model is implemented, each from the program that it names. "
        "Two "
        "sigmas of CAV are compared at that program's PGA-Sa(1 s) correlation of 0.464; a run uses 0.52."
    ),
    "Sliding blocks: closed forms": "Exact solutions of the block's equations, and Darendeli's (2001) curves.",
    "Sliding blocks: records": (
        "Against pySLAMMER 0.2.2 on its own records, resampled until its result had converged: the rows of "
        "`tests/data/sliding_values.csv`. Displacements are in cm."
    ),
}
NOT_VERIFIED = """\
- The coefficients of MacedoEtAl2023Interface and MacedoEtAl2023Intraslab. Their one source is Bray and Macedo (2023),
  which predates the model's own paper.
- MacedoEtAl2017, which has no independent value here. TravasarouEtAl2004 has only the three printed cases.
- The correlation tables. CandiaEtAl2020 has one source, its authors' platform. Bradley2012 is tested against the
  engine's version.
- The 8 and 27 cm of the dam in Bray and Macedo (2023), which rest on an unpublished source model and on Sa-PGV
  coefficients that are not printed there.
- Epsilon deaggregation, quantiles, the pseudo-probabilistic value, the tornado and maps. Tests compare them with plain
  sums and with other runs of this program, but there is no outside value.
- The hazard integral with the Rathje-Antonakos models, which is tested only against a plain sum.
- The bearing-capacity check, and LBS from layers or a sounding. The thesis does not print all the inputs of its
  examples, so the tests use hand calculations.
- The models themselves, as descriptions of real slopes, beyond the case histories above."""


def template_bin_exports(folder):
    """Run the reference disaggregation with the levels and bins of `oq-slope init`, and return its exports' folder."""
    template = (support.ROOT / "job_templates" / "disaggregation" / "job.ini").read_text(encoding="utf-8").splitlines()
    keys = ("poes_disagg", "mag_bin_width", "disagg_bin_edges")
    lines = dict(line.split(" = ", 1) for line in template if line.startswith(keys))
    job = support.copy_job(support.REFERENCE, folder, "job_disagg.ini", distance_bin_width=None, **lines)
    support.run_job(job, exports="csv", export_dir=str(folder / "exports"))
    return folder / "exports"


def all_checks(calculation, exports, scratch):
    """Return the checks of each section by its title, from the reference calculation and its folder of exports."""
    narrow = template_bin_exports(scratch / "narrow")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # some cases lie outside the data ranges
        groups = {
            OTHER_PROGRAMS: published.other_programs(),
            "Worked examples": published.worked_examples(),
            "Twelve slope case histories": published.case_histories(),
            "Slope characterisation": published.characterisation(),
            "Building settlement: examples": published.settlement_examples(),
            "Building settlement: nineteen case histories": published.settlement_cases(),
            "The convolution": [*integrals.closed_form(scratch), *integrals.by_parts(scratch)],
            "The ruptures method": integrals.ruptures(calculation),
            "The disaggregation method": [
                *integrals.exports(exports, scratch),
                *integrals.vector_errors(narrow, "the template's bins", 4),
            ],
            "A report's tables, design life and damage": [*integrals.reported_tables(), *integrals.damage()],
            "Conditional models, and models in other measures": measures.other_programs(),
            "Sliding blocks: closed forms": sliding.closed_forms(),
            "Sliding blocks: records": sliding.records(),
        }
        return {title: list(checks) for title, checks in groups.items()}


def _misfit(check):
    """Return the size of a check's difference, rounded so that a tie between exact agreements is so on any machine."""
    scale = check.theirs if check.relative and check.theirs else 1
    return round(abs(check.ours - check.theirs) / scale, 6)


def _worst_rows(checks):
    """Yield a label and the worst check for each model, program and quantity."""
    groups = defaultdict(list)
    for check in checks:
        model, program, quantity, _ = check.case.split("|")
        groups[model, program, quantity].append(check)
    for (model, program, quantity), group in groups.items():
        yield f"{model}, {program}: {quantity} ({len(group)} rows)", max(group, key=_misfit)


def _number(value):
    """Return a value as the page prints it, with rounding noise as 0."""
    return f"{value:.5g}" if abs(value) > 1e-9 else "0"


def _sweeps():
    """Return the lines of the section on the engine's own models and jobs, from the counts that `make sweeps` saved."""
    counts = json.loads(COUNTS.read_text(encoding="utf-8"))
    models, jobs, fields = counts["models"], counts["jobs"], counts["fields"]
    outcomes = sorted({*models["Sa"], *models["PGV"]}, key=lambda name: (name not in ("used", "converted"), name))
    return [
        "",
        "## The engine's own models and jobs",
        "",
        f"From `make sweeps`. Engine {models['engine']} builds {models['models']} ground-motion models without "
        f"arguments. After all had been built and used, {len(models['changed'])} gave other values than in a new "
        "process. Each is used, or refused by name:",
        "",
        "| At magnitude 6.5 | Sa(0.429 s) | PGV |",
        "|---|--:|--:|",
        *(
            f"| {'' if name in ('used', 'converted') else 'refused: '}{name} | {models['Sa'].get(name, 0)} | "
            f"{models['PGV'].get(name, 0)} |"
            for name in outcomes
        ),
        "",
        f"The classical, disaggregation and classical risk jobs in the `qa_tests_data` of engine {jobs['engine']} were "
        f"run, each alone or on its parent. Those that close do so within {_share(jobs['worst'])} on the engine's "
        f"hazard curves. In {jobs['sampled']} of them a sample of sources was also checked at a period that the job "
        f"does not list, and agreed within {_share(jobs['worst_sampled'])}.",
        "",
        "| The self-check | Jobs |",
        "|---|--:|",
        *(f"| {name} | {count} |" for name, count in sorted(jobs["outcomes"].items())),
        "",
        "The event-based, scenario, risk and damage jobs there were compared with a direct sum over their fields, at "
        "every site and three displacements, down to a hundredth of one event's rate. Those that agree do so within "
        f"{_share(fields['worst'])}. In {fields['with_medians']} of them the self-check had enough fields to compare "
        "with the models' medians, and raised no alarm.",
        "",
        "| The direct sum | Jobs |",
        "|---|--:|",
        *(f"| {name} | {count} |" for name, count in sorted(fields["outcomes"].items())),
    ]


def _share(misfit):
    """Return a relative misfit as a percentage, of at least 0.01%."""
    return f"{max(misfit, 1e-4):.2%}"


def render(groups):
    """Return the page's text, from the result of `all_checks`."""
    every = [check for checks in groups.values() for check in checks]
    misses = [check.case for check in every if not check.agrees]
    lines = [
        "# Verification",
        "",
        "`make verification` writes this page from live results, and a test fails when it is out of date.",
        "",
        f"{len(every) - len(misses)} of {len(every)} values agree within their tolerance. These printed values are not "
        "reproduced by their own equations:",
        "",
        *(f"- {case}" for case in misses),
        "",
        "## What is not verified",
        "",
        NOT_VERIFIED,
        *_sweeps(),
    ]
    for title, checks in groups.items():
        lines += _section(title, checks)
    return "\n".join(lines) + "\n"


def _section(title, checks):
    """Return the lines of one section: its heading, its introduction and its table of checks."""
    lines = ["", f"## {title}", "", INTRODUCTIONS[title], "", "| Case | Theirs | Ours | Tolerance | Agrees |"]
    lines.append("|---|--:|--:|--:|---|")
    rows = _worst_rows(checks) if title == OTHER_PROGRAMS else [(check.case, check) for check in checks]
    for case, check in rows:
        tolerance = f"{check.tolerance * 100:g}%" if check.relative else f"{check.tolerance:g}"
        verdict = "yes" if check.agrees else "**no**"
        lines.append(f"| {case} | {_number(check.theirs)} | {_number(check.ours)} | {tolerance} | {verdict} |")
    return lines


def figure_values():
    """Return the computed 16% and 84% displacements in cm, as [case history, 2]."""
    return np.round([case.predicted().quantile([0.16, 0.84]) for case in published.CASE_HISTORIES], 2)


def draw_figure():
    """Draw the case histories. The file records the values that it shows, so that a test can tell when it is stale."""
    floor = 0.1  # in cm: where no displacement is drawn on the logarithmic axis
    cases = published.CASE_HISTORIES
    values = figure_values()
    with style():
        figure = new_figure("BrayEtAl2018 and twelve case histories", 4.0)
        axes = figure.add_subplot(xscale="log", xlabel=f"Displacement (cm); none is drawn at {floor}", xlim=(0.08, 600))
        rows = np.arange(len(cases))
        low, high = np.maximum(values, floor).T
        axes.hlines(rows, low, high, color="#bbbbbb", linewidth=7, label="computed, 16% to 84%")
        printed = []
        for row, case in enumerate(cases):
            if case.low_cm is not None:
                printed += [(row, case.low_cm), (row, case.high_cm)]
        axes.plot(
            [max(end, floor) for _, end in printed],
            [row for row, _ in printed],
            "|",
            color=GREY,
            markersize=12,
            label="printed range",
        )
        axes.plot([max(case.observed_cm, floor) for case in cases], rows, "o", color="#D55E00", label="observed")
        axes.set_yticks(rows, [case.name for case in cases])
        axes.invert_yaxis()
        axes.grid(axis="x")
        label_numbers(axes.xaxis, 4)
        figure.legend(loc="outside lower center", ncols=3)
        figure.savefig(FIGURE, metadata={"Software": None, "Description": str(values.tolist())})
