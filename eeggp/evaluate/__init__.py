"""Cross-validation, permutation maps, metrics, and running their pieces."""
