"""Benchmark runs, statistics, figures and reports."""
