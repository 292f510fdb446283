"""The pattern LP: the knapsack bound solved exactly for repeated machines, and diving in it."""
