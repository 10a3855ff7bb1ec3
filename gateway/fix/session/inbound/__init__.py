"""Inbound session processing: sequence numbers, header checks, normalization and held requests."""
