"""AEMO's Meter Data File Format: NEM12 interval data and NEM13 accumulation readings."""
