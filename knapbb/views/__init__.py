"""Times and schedules as people see them: as text, and as a Gantt chart."""
