"""Searches that only propose schedules. The incumbent recomputes each one."""
