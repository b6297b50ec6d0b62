"""What SURBA and SURBA+ share: cohorts seen only by surveys. They differ in how Z varies."""
