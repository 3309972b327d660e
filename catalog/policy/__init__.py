"""Who may do what: clients, static ACLs, and the rights that follow from them and from ACL bindings."""
