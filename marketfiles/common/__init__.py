"""What both markets need: sources, text, sheets, cells, dates, numbers, tables and output."""
