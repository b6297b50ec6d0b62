"""The growth curve, for the truth and the growth models alike."""

from gadus.core.arrays import Array, Tensor, namespace


def log_relative_length(
    age: Tensor, birth_fraction: Tensor | float, k1: Tensor | float, k2: Tensor | float = 0.0
) -> Array:
    """The log of length over L∞ in the VonB2 curve of Cadigan (2016); VonB has k2 = 0.

        L(a) / L∞ = 1 - (1 - ρ) exp(-k1 a - k2 a²),    W(a) = W∞ (L(a) / L∞)^b

    ρ, the `birth_fraction`, is the length at age 0 as a fraction of L∞.
    """
    xp = namespace(age, k1)
    return xp.log(1 - (1 - birth_fraction) * xp.exp(-k1 * age - k2 * age**2))
