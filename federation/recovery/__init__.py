"""What a node does once it has lost part of its past: after a restore, or with its database gone."""
