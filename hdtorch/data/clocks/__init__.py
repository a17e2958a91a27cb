"""Rate and loss, for files and live sources: a fit of a clock's ticks against sample number."""
