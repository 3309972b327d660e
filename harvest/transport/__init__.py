"""Fetches a source's files over HTTP, over FTP or from a folder, within limits of size and time."""
