"""What a run is doing, and how far it has come. It is logged, and the command line draws it on a terminal."""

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
    label: str
    fraction: float | None = None
    started: float = field(default_factory=time.monotonic)
    seconds: float | None = None  # that it will take in all, at the pace so far

    last_logged: ClassVar[float] = time.monotonic()

    def reach(self, fraction: float) -> None:
        now, self.fraction = time.monotonic(), fraction
        self.seconds = (now - self.started) / fraction if fraction else None
        if 0 < fraction < 1 and now - Stage.last_logged > _QUIET_SECONDS:
            Stage.last_logged = now
            logger.info("  %s: %s", self.label, self.outlook())

    def outlook(self) -> str:
        elapsed = time.monotonic() - self.started
        if self.fraction is None or self.seconds is None:
            return _duration(elapsed)
        left = self.seconds - elapsed
        return f"{self.fraction:.0%}" + (f", about {_duration(max(left, 1))} left" if left > 0 else "")


running: list[Stage] = []  # from the outermost


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def stage(label: str, *, announced: bool = True) -> Iterator[Stage]:
    """One that is not announced is logged only if it takes long."""
    running.append(own := Stage(label))
    if announced:
        Stage.last_logged = own.started
        logger.info(label)
    try:
        yield own
    finally:
        running.remove(own)


def tracked(items: Iterable[Item], label: str, count: int | None = None) -> Iterator[Item]:
    """The items, as a stage that is not announced. Give their count unless they have a length."""
    total = len(items) if isinstance(items, Collection) else count
    with stage(label, announced=False) as own:
        for number, item in enumerate(items, 1):
            yield item
            own.reach(number / total if total else 0.0)
