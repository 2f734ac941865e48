"""The automatic search. Start at `estimator.py`, and then read `search.py`."""
