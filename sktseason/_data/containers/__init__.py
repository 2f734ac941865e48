"""Taking users' containers apart, and putting results back in them."""
