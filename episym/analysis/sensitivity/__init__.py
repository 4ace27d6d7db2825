"""How R0 responds to parameters: elasticities, critical values and the impact of a measure."""
