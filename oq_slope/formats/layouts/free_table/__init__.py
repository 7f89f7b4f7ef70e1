"""Hazard curves and spectra in tables of free form, as reports and national agencies print them.

Nothing in such a table is dropped. Each word, column and row is understood, or keeps two curves apart, or is reported
as unused. The steps are these:

1. blocks.py finds each block of numbers, and block_headers.py sorts the text above it into headings and titles.
2. columns.py sorts a block's columns into those that may hold curves and those that label its rows.
3. along_rows.py finds the curves if point_columns.py finds headings such as "475 years". Otherwise down_columns.py
   does, in the pairs that column_pairs.py makes. Cells belong to one curve only if all that is said of them agrees.
4. description.py gathers what is said of each curve, from its headings, its rows' labels and the titles, into a series.
5. reader.py runs these steps, and reports the columns that none of them used.

Choosing among the series is left to curves/selection.py, as for every other format.
"""
