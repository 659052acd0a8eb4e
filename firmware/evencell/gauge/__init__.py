"""Estimates each cell's state of charge, capacity and resistance."""
