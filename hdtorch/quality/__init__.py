"""The measure of signal quality, which training, deciding, adapting and the page all go by."""
