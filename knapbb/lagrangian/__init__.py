"""The default solver. It asks "can every load be at most C?" and closes in on C from both sides."""
