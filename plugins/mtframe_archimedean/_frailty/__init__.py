"""A non-parametric Archimedean generator, from the spread of the p-values within each draw.

With s = −log(1 − p) and t = log s, the generator is g(t) = log φ(1 − p). Given a draw's frailty, its values
of φ are independent and exponential. So their shares of the sum have a known law, whatever the frailty is.
"""
