"""The keys of a spec that a raw file suggests."""
