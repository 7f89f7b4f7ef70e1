"""Finding and reading records.

`suites` finds the files of a suite, with the help of `suite_tables` and `peer_search`. `files` reads one file, by an
agency's reader or by `plain_columns` and `plain_header`.
"""
