"""What a linked model says of a fit."""
