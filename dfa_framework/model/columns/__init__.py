"""One column apart from the factors: its distribution, how it was observed, and first estimates."""
