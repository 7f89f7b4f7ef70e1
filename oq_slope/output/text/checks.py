"""What a run's self-checks compared, and at which measures, as sentences for the console and the report."""

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog

_FINEST = 1e-5  # the engine's curves are in single precision, so a closer match means nothing
_MOST_MEASURES = 10


def self_check_lines(log: RunLog) -> list[str]:
    """Return one line for each check that compared anything. A line starts in lower case and has no full stop."""
    record, lines = log.self_check, []
    if record.get("points"):
        lines.append(f"the engine's {record['imt']} hazard is rebuilt within {max(record['misfit'], _FINEST):.3%}")
    if (sample := record.get("sample", {})).get("points"):
        sources = "1 sampled source" if sample["sources"] == 1 else f"{sample['sources']} sampled sources"
        lines.append(
            f"at {some_of(sample['imts'], _MOST_MEASURES)}, the engine's rates for {sources} are matched within "
            f"{max(sample['misfit'], _FINEST):.3%}"
        )
    if fields := record.get("fields"):
        *others, last = fields["agreed"]
        lines.append(f"the fields' {', '.join(others)}{' and ' if others else ''}{last} agree with the job's records")
        if medians := fields.get("medians"):
            lines.append(
                f"at {some_of(medians['imts'], _MOST_MEASURES)}, {medians['fields']:,} sampled motions scatter about "
                "the models' medians for their sites"
            )
    if log.bin_misfits:
        misfit = max(*map(abs, log.bin_misfits.values()), 0.001)
        measures = some_of(list(log.bin_misfits), _MOST_MEASURES)
        lines.append(f"the bins close on the hazard curve within {misfit:.1%}, at {measures}")
    return lines
