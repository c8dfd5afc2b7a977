"""The likelihood from tables that rows share, by expectation propagation over sites."""
