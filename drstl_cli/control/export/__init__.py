"""The proved controller as C99."""
