"""One writer for each target. They lay out what ``device`` describes."""
