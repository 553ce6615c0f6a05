"""The textbook t and F tests, and the kernel around them."""
