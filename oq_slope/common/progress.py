"""The progress of a run: its stages, which are logged, and which the command line draws on a terminal."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

Item = TypeVar("Item")

logger = logging.getLogger("oq_slope.progress")
_QUIET_SECONDS = 30.0  # between two lines of the log


@dataclass(eq=False)
class Stage:
    """A step of a run that is under way.

    Attributes
    ----------
    label : str
        What the step does, in words for the user.
    fraction : float or None
        How much of the step is done, from 0 to 1. None until the step first reports.
    started : float
        When the step began, by `time.monotonic`.
    seconds : float or None
        How long the whole step will take at the pace so far. None until there is a pace.
    last_logged : float
        When any stage last wrote to the log. The stages share it, so that nested stages do not crowd the log.
    """

    label: str
    fraction: float | None = None
    started: float = field(default_factory=time.monotonic)
    seconds: float | None = None

    last_logged: ClassVar[float] = time.monotonic()

    def reach(self, fraction: float) -> None:
        """Record how much of the step is done, and log that if the log has been quiet for long."""
        now = time.monotonic()
        self.fraction = fraction
        self.seconds = (now - self.started) / fraction if fraction else None
        if 0 < fraction < 1 and now - Stage.last_logged > _QUIET_SECONDS:
            Stage.last_logged = now
            logger.info("  %s: %s", self.label, self.outlook())

    def outlook(self) -> str:
        """Return the progress in words, such as "40%, about 3 min left", or the time so far if there is no pace yet."""
        elapsed = time.monotonic() - self.started
        if self.fraction is None or self.seconds is None:
            return _duration(elapsed)
        text = f"{self.fraction:.0%}"
        seconds_left = self.seconds - elapsed
        if seconds_left > 0:
            text += f", about {_duration(max(seconds_left, 1))} left"
        return text


running: list[Stage] = []  # the stages that are under way, from the outermost


def _duration(seconds: float) -> str:
    """Return a duration as text, in seconds, minutes or hours."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@contextmanager
def stage(label: str, *, announced: bool = True) -> Iterator[Stage]:
    """Run a block as a stage, and yield the `Stage` to which the block can report its progress.

    An announced stage logs its label as it begins. Any other stage is logged only if it takes long.
    """
    current = Stage(label=label)
    running.append(current)
    if announced:
        Stage.last_logged = current.started
        logger.info(label)
    try:
        yield current
    finally:
        running.remove(current)


def tracked(items: Iterable[Item], label: str, count: int | None = None) -> Iterator[Item]:
    """Yield the items of a loop, as a stage that is not announced. Give their `count` unless they have a length."""
    total = len(items) if isinstance(items, Collection) else count
    with stage(label, announced=False) as current:
        for number, item in enumerate(items, 1):
            yield item
            current.reach(number / total if total else 0.0)
