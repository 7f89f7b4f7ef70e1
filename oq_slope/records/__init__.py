"""Sliding-block analysis of ground-motion records.

- Reading: `reading` finds the records in files, folders and tables. `agencies` and `plain_columns` parse them,
  each into a `Record` (`record`).
- One analysis: `sliding` describes the mass, `soil` softens it, and `kernel` steps it through time.
- Many analyses: `suite` serves `oq-slope slide`, and `target` its option --like. `slope_model` and `regression` serve
  `oq-slope fit`.
"""
