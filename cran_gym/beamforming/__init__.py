"""Compiled solvers for one slot and a given set of active RRHs."""
