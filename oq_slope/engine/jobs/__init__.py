"""Running a job: its job.ini, the engine's queue, and the engine's log."""
