"""The basic reproduction number, as a formula or as a number."""
