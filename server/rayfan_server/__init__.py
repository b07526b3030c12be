"""The HTTP server.

A request passes `middleware`, then its function in `routes`. There `parsing` turns it into the
library's arguments, `pool` gives it a thread, and `answering` has the reply written by `bodies`.
"""
