"""Demo data. `README.md` in this folder credits each file."""
