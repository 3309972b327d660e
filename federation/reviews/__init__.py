"""Review as people meet it: letters, mailed links, reminders and the deadline."""
