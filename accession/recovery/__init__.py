"""Brings back what a restore has lost of the deposits of this node."""
