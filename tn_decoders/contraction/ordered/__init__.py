"""The sweep through time, for faults that do not commute and for hidden bits that steer them."""
