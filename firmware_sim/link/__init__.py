"""The CCSDS downlink: the sender, models of the channel, and the ground receiver."""
