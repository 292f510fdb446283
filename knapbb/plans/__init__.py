"""Speeds, busy machines, jobs kept together and deadlines, as exact reductions to plain tables."""
