"""The control API's calls, by subject. `Exchange` inherits all of them."""
