"""The page: one session's state and actions, and the server that shows them."""
