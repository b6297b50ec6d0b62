"""The gadus command."""
