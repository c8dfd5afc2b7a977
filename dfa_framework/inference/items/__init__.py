"""The analysis of a test under linked factors: its sum scores, and the fit of each item and each person."""
