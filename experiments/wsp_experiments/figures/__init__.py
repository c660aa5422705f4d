"""Figures: their shared style, the kinds of plot, and which ones each kind of result gets."""
