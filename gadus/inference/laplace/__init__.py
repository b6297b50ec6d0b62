"""The Laplace approximation for state-space models; docs/engine.md has its equations."""
