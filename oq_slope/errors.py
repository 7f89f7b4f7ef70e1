"""The error for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A fault in the input, which the user can fix. The message names the file, the place and the fix.

    It is a `ValueError`. The command line prints its message without a traceback, and exits with status 2.

    Examples
    --------
    >>> import oq_slope
    >>> try:
    ...     oq_slope.get_model("BrayMacedo2091")
    ... except oq_slope.InputError as error:
    ...     print(error)
    unknown model "BrayMacedo2091". Did you mean "BrayMacedo2019"?
    """

    def _render_traceback_(self) -> list[str]:
        """Return what IPython shows in place of a traceback, whose lines would say nothing of the user's input."""
        return [f"InputError: {self}"]


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file or a key, in front of the message of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the known word nearest to a mistyped word, or all of them if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f'Did you mean "{by_lower[nearest[0]]}"?'
    return f"Use one of: {', '.join(by_lower.values())}."
