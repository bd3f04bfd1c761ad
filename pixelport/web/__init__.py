"""The dashboard and its JSON API.

A request comes in through `site`, passes the middlewares in `router`, and reaches its handler in
`api`. `routes` says how to add one. The page in `static/` uses only the public API.
"""
