"""Work in the background: APScheduler decides when, and rows in the database hold what."""
