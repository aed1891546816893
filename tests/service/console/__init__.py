"""A package, so that its tests share their processes and these end with the last of them."""
