"""Fatigue crack growth, in N and mm: sizes in mm, stresses in MPa and K in MPa√mm (N/mm^1.5)."""
