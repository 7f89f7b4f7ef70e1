"""The gate through which every job and calculation passes, and the facts of the job that the gate judges."""
