"""Newton, Laplace and NUTS. Nothing here knows about fish."""
