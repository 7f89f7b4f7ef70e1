"""The figures of the report and of notebooks. These modules import matplotlib, so import them on use."""
