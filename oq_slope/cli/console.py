"""What the terminal shows while a command works: bars on a terminal, and plain lines when piped."""

import _thread
import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import typer

from oq_slope.common import progress

_INTERRUPTED = 130
_SHOWN_AFTER = 0.4  # seconds: shorter stages would only flicker


class _StandardError(logging.Handler):
    """Prints log records to standard error as it is at that moment, since the progress bars stand in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def _bars() -> Any:
    """Return a table for rich to draw, with a bar for each stage that is running."""
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    table = Table.grid(Column(ratio=1), Column(width=20), Column(width=24), padding=(0, 1), expand=True)
    for depth, stage in enumerate(list(progress.running)):
        if time.monotonic() - stage.started > _SHOWN_AFTER:
            bar = ProgressBar(1 if stage.fraction else None, stage.fraction or 0, complete_style="blue")
            table.add_row(Text("  " * depth + stage.label, no_wrap=True, overflow="ellipsis"), bar, stage.outlook())
    return table


@contextmanager
def _logging_to(logger: logging.Logger, handlers: list[logging.Handler]) -> Iterator[None]:
    """Send a logger's records, from the level INFO up, to these handlers alone for the length of the block."""
    earlier_handlers, earlier_level, earlier_propagate = logger.handlers, logger.level, logger.propagate
    logger.handlers = handlers
    logger.propagate = False
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.handlers = earlier_handlers
        logger.propagate = earlier_propagate
        logger.setLevel(earlier_level)


@contextmanager
def _engine_warnings(remarks: list[str]) -> Iterator[None]:
    """Collect the engine's warnings, such as that a model is experimental. Python would print each with its source."""
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], filename: str, *others: Any) -> None:
        if "openquake" in Path(filename).parts and category.__module__.startswith("openquake"):
            remarks.append(f"The engine says: {message}")
        else:
            show(message, category, filename, *others)

    warnings.showwarning = keep  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show


@contextmanager
def _insistent_interrupts() -> Iterator[None]:
    """Send a Ctrl-C again if it lands in a finaliser or a callback, where Python would drop it."""
    report = sys.unraisablehook

    def resend(dropped: Any) -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            threading.Timer(0.01, _thread.interrupt_main).start()
        else:
            report(dropped)

    sys.unraisablehook = resend
    try:
        yield
    finally:
        sys.unraisablehook = report


@contextmanager
def working(verbose: bool = False) -> Iterator[list[str]]:
    """Show the progress of the block's work, and end the command in good order on Ctrl-C.

    The list that is yielded fills with the engine's remarks on its models. `verbose` shows the engine's log.
    """
    remarks: list[str] = []
    engine_log = _StandardError() if verbose else logging.NullHandler()
    engine_log.setFormatter(logging.Formatter("[%(asctime)s %(levelname)s] %(message)s", "%H:%M:%S"))
    engine_log.addFilter(lambda record: not getattr(record, "is_result", False))
    try:
        with ExitStack() as stack:
            stack.enter_context(_logging_to(logging.root, [*logging.root.handlers, engine_log]))
            stack.enter_context(_logging_to(logging.getLogger("oq_slope"), [_StandardError()]))
            stack.enter_context(_engine_warnings(remarks))
            stack.enter_context(_insistent_interrupts())
            if sys.stderr.isatty() and not verbose:
                _draw_bars(stack)
            yield remarks
    except KeyboardInterrupt:
        print("Interrupted. No result is left half written.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


def _draw_bars(stack: ExitStack) -> None:
    """Draw bars in place of the lines of progress until the stack closes, unless the terminal cannot draw them."""
    from rich.console import Console
    from rich.live import Live

    console = Console(file=sys.stderr, soft_wrap=True)
    if not console.is_dumb_terminal:
        stack.enter_context(_logging_to(progress.logger, [logging.NullHandler()]))
        stack.enter_context(Live(console=console, get_renderable=_bars, transient=True, redirect_stdout=False))
