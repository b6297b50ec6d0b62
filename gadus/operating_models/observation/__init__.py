"""The surveys and catch statistics that are drawn from the truth."""
