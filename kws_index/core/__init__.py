"""The values that every other part shares. Nothing here compiles a kernel."""
