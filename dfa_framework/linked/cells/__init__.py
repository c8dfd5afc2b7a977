"""The likelihood from each cell's own curve, with a Gaussian for each row's posterior."""
