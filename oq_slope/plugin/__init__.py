"""The engine calling us: the step inside a job, and its exporters."""
