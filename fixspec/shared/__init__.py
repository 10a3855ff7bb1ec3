"""Definitions and text utilities that the server and the kit share."""
