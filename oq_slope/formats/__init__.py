"""Readers of the files that users bring. None of them needs the engine."""
