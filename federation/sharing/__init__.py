"""Access to records in terms of people: addresses, groups, requests and takedowns."""
