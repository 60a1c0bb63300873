"""Reconciles what AEMO billed, in dollars."""
