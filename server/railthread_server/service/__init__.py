"""The gRPC server and the processes that work for it."""
