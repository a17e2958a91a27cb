"""From files and live text to recordings: formats, columns, the clock, labels and trials."""
