"""What runs on the device. Installed as ``hdtorch.targets``."""
