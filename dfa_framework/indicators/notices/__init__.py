"""What is said of how a table was read."""
