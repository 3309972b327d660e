"""`sheaf doctor`: checks of a node's folder, its work and the services that it relies on."""
