"""Branch and bound at one target after another, and the log of its proof."""
