"""The methods that work from tabulated hazard. The `ruptures` method is in `engine`."""
