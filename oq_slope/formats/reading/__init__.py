"""The machinery that all layouts share, from a file's bytes to its text, tables and headings."""
