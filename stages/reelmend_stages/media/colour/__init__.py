"""Conversions of colour and light."""
