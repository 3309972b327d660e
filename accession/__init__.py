"""What a repository holds: names, ADOs, records, versions and the search index."""
