"""The head of the HD classifier: prototypes, and what is kept of the lessons beside them."""
