"""Results as text and as pictures, for the command line and for Python alike."""
