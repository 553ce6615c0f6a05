"""Whether a model of the dependence fits some null draws."""
