"""The operator's rules: guarded chains of micro-services, enforced at every door (docs/rules.md)."""
