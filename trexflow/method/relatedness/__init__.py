"""Relatives and ancestry: the components of x, and the mixed model that is built on them."""
