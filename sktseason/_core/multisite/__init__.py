"""Periodic autoregressions of several series together: numbers only."""
