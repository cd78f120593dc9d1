"""Code generated from proto/railthread/v1 by `make stubs`."""
