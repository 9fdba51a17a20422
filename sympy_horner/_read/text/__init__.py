"""Text, as other programs print it, into an Expression."""
