"""The grid: biases in whole steps, and spectrum in whole resource blocks."""
