"""The network executor: fully convolutional networks, row by row, in integers. See docs/networks.md."""
