"""What every classifier offers and checks, whatever it is made of."""
