"""The kit's reader of the PITCH depth feed."""
