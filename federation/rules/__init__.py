"""The node's part in the rules: the micro-services that reach outside."""
