"""Designs gain schedules. It holds all of CasADi, and is untrusted: see `checker/gains`.

Start at `optimiser.Optimiser`.
"""
