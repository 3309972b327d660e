"""How metadata travels between nodes."""
