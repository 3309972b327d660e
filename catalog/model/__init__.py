"""The entity-relationship model: types, elements, documents and changes."""
