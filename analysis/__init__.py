"""Benchmark runs, statistics, figures and reports: ``knapbb bench`` and ``knapbb report``."""

__all__: list[str] = []
