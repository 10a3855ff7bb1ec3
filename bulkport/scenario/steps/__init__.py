"""Executes a scenario's steps, over FIX or through the control API."""
