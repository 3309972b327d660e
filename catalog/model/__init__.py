"""The entity-relationship model: its elements, and the types and values of columns."""
