"""What correlations alone say of the columns."""
