"""Who may do what: clients, static ACLs and ACL bindings."""
