"""Expressions over CasADi's symbols, for whatever needs their derivatives. Nothing is trusted."""
