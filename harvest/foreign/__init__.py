"""Gives the records of sources that are not Sheaf nodes versions, and citations that last."""
