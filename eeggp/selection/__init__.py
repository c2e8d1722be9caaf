"""Variable selection by comparison with nuisance columns."""
