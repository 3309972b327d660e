"""Keeps DataCite in step with the DOIs that the holdings have given out."""
