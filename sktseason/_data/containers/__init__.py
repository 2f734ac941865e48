"""Taking users' containers apart, and dressing results in them."""
