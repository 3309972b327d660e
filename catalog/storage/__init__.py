"""The physical side: connections, dialects, table layout and versioned rows."""
