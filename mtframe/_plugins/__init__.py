"""Finding plugins, and building them from names and options."""
