"""The `railthread` command."""
