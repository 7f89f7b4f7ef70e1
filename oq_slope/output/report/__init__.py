"""The HTML report, and the summary that a notebook shows."""
