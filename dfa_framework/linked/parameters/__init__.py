"""The parameters of a linked model, and the way from them to matrices."""
