"""The control API's routes, one module for each resource."""
