"""What a plugin is: the protocols of the six kinds, and the records that cross them."""
