"""Turning the engine's errors into a sentence for the user. This module does not need the engine."""

import re

# The engine has no one class for bad input, and some of its code exits in place of raising.
ENGINE_FAILURES = (Exception, SystemExit)

_LAST_LINE_OF_A_TRACEBACK = re.compile(r"^(?P<kind>[\w.]+):(?P<text>.*)", re.MULTILINE | re.DOTALL)
_FEWEST_WORDS = 3  # a shorter message, such as the name of a missing key, means nothing without its class


def reason_of(error: BaseException) -> str:
    """Return what the engine said, without any traceback, and ending in a full stop.

    >>> reason_of(ValueError("Missing truncation_level in job.ini"))
    'Missing truncation_level in job.ini.'
    >>> reason_of(KeyError("z1pt0"))
    "It failed with KeyError: 'z1pt0'."
    """
    kind = type(error).__name__
    text = str(error).strip()
    # An error from a worker has the worker's traceback in front of its message.
    ending = _LAST_LINE_OF_A_TRACEBACK.search(text) if text.startswith('File "') else None
    if ending:
        kind, text = ending["kind"], ending["text"].strip()
    if len(text.split()) < _FEWEST_WORDS:
        text = f"It failed with {kind}: {text}" if text else f"It failed with {kind}"
    return text if text.endswith((".", "!", "?")) else f"{text}."
