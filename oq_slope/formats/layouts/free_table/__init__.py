"""Hazard curves and spectra in tables of free form."""
