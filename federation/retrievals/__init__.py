"""Downloads by a mailed link, and the log of who has copies."""
