"""Following a new wearing of the band, with labels or without."""
