"""True growth, maturity, selectivity and recruitment."""
