"""Protobuf JSON, read and written from the messages' descriptors.

`google.protobuf.json_format` stops at the first fault, and takes several times as long.
"""
