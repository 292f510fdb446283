"""Liu & Hwang's (1995) branch and bound. docs/paper.md maps each of its steps to a function."""
