"""The private PostgreSQL cluster: find, install, start and stop it."""
