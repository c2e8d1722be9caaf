"""Gaussian process fits: tensors in, tensors out."""
