"""What AEMO publishes for settlement: its loss factor workbook and its public MMS tables."""
