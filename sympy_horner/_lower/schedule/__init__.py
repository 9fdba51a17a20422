"""The order of the steps, and the places of their values."""
