"""The node as a source for other harvesters: OAI-PMH and DCAT. Both show what an anonymous reader may see."""
