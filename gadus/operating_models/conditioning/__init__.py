"""The past of an operating model."""
