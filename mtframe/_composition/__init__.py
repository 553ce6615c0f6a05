"""The one path: a problem, a method, and the decision that they lead to."""
