"""A package, so that workers find these tests even if a dependency has installed a `tests` of its own."""
