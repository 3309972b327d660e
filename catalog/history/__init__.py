"""Snapshots of data and model, and what can be asked of them or done to them."""
