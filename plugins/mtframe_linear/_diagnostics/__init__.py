"""Finding what threatens the error rate, such as skew or a tiny group, and the cautions on it."""
