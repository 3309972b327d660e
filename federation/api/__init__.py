"""The JSON API under /api. `routing.py` says how a route is declared, and `index.py` lists the modules."""
