"""The `gren-dist` command."""
