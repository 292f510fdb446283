"""Exact inferences: each refutes a target, or removes pairs from it."""
