"""Review before anything becomes public or gets a DOI."""
