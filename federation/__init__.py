"""The running node: settings, accounts, jobs, the server and the command line."""
