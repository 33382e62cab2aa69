"""Polynomial chaos: bases, problems, Galerkin projection and solutions."""
