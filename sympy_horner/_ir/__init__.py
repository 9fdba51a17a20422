"""The formats that the layers hand to each other."""
