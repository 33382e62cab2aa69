"""The Mori-Zwanzig split, the reduced models built on it, and their comparison."""
