"""Collections: a tree of logical names for records, with inherited rights and attributes."""
