"""What an operator needs of a running node: its start and stop, its log, its metrics and its doctor."""
