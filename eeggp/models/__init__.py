"""Classifiers over subject × electrode × time tensors."""
