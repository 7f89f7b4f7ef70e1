"""Sliding-block analysis of ground-motion records.

- Reading: `reading` finds the records in files, folders and tables, and parses plain columns. `agencies` parses the
  other formats. Each gives a `Record` (`record`), whose direction `components` tells and whose unit `units` converts.
- One analysis: `sliding` describes the mass, `soil` softens it, and `kernel` steps it through time. `falling_ky` is a
  yield coefficient that changes with the slip.
- Many analyses: `motions` pairs the records, and `cores` shares out the work. `suite` serves `oq-slope slide`, and
  `target` its option --like. `slope_model` and `regression` serve `oq-slope fit`. `published` gives both a
  second opinion.
"""
