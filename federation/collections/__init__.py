"""Collections as people meet them: grants by address, citations and DOIs."""
