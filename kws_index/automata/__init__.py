"""Patterns as automata: syntax tree, NFA, and tables over an alphabet."""
