"""XML without entities or DTDs: strict parsing, the repair of broken feeds, and writing."""
