"""The instruments' protocols, and the sockets and pseudo-terminals that carry them."""
