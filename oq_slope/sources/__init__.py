"""Turning what the user gave into rates of occurrence.

`hazard_input` opens the user's job, calculation or files. `registry` chooses the source of hazard that serves them.
Each source is one module in `methods` and one line in `registry`, and implements `base.HazardSource`.
"""
