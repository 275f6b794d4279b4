"""Whole solves beside their peers, as ratios within one run."""
