"""Management strategy evaluation: procedures run inside the simulation, and their scores."""
