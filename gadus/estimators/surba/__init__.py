"""SURBA and SURBA+: cohorts that only surveys see. The two differ in how Z varies."""
