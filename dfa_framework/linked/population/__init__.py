"""The fitted distribution of a linked model."""
