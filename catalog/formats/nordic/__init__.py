"""SEISAN's files: Nordic and Nordic2 bulletins, and STATION0.HYP."""
