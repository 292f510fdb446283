"""For few jobs with long numbers: list the job sets that a machine can take, and cover the jobs."""
