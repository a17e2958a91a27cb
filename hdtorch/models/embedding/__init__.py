"""From samples to hypervectors. It knows no class, and each kind of model is a head on it."""
