"""The HD model: its settings, its pipeline of modules, and how that is trained and adapted."""
