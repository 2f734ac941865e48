"""What the families with a mean for each season share."""
