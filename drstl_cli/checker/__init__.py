"""The trusted core: it decides whether a certificate proves a bound. Start at `proofs.check`.

It trusts nothing that the solver made, and imports only NumPy and the problem's own description.
"""
