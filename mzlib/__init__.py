"""Mori-Zwanzig reduced models for uncertainty quantification."""
