"""Tables of many series, in and out."""
