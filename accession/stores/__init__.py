"""Where the bytes of ADOs lie: named stores, the replicas in them, and their fixity (docs/stores.md)."""
