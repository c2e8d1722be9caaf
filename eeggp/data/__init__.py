"""The cohort, its checks and its readers."""
