"""Each module here registers some targets."""
