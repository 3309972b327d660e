"""Work in the background: APScheduler's triggers say when, and rows in the database hold what."""
