"""Training and export of the network that finds cloud and water."""
