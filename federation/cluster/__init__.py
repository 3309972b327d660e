"""Several folders that serve one node from one PostgreSQL database and one store."""
