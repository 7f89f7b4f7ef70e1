"""Each way to get occurrence rates is one module here, and one line in `registry.py`."""
