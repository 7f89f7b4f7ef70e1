"""The version of the package, which its build and its outputs read from here."""

__version__ = "0.3.0"
