"""Planning a study: its power and size, by simulating the analysis that will be run."""
