"""A device's raw records: from what its software gives to bits, and from bits to detection events."""
