"""Displacement and correlation models. Nothing here knows of hazard, files or the engine."""
