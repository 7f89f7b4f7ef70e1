"""Finding and reading records: `suites` finds the files, `suite_tables` reads lists of them, and `files` reads one."""
