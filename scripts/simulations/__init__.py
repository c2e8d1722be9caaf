"""The parts of scripts/paper_simulations.py."""
