"""The record formats of the agencies that publish ground motions, with a module for each.

Each reader checks the data against the count of points in the file's header, and against the peak if it has one.
`parsing` has what the readers share. To add a format, write a `RecordReader` and list it in `registry`.
"""
