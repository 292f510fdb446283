"""One solver on one instance, timed, in a process of its own."""
