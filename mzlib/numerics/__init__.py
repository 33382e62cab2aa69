"""Time stepping, Volterra equations, and formulas that can be differentiated."""
