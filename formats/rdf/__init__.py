"""RDF: a small graph model, its three syntaxes, and the mapping between DCAT and Metadata."""
