"""Assessment and growth models, and their diagnostics."""
