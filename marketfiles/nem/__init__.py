"""The formats of Australia's National Electricity Market."""
