"""The query compiler: URL, syntax tree, plan, SQL, rows."""
