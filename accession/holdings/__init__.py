"""The records of a node, its own and harvested ones alike, as tables of catalog 1."""
