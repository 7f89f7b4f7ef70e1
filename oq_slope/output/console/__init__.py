"""The summary of a run as plain text, for the terminal and for the engine's log."""
