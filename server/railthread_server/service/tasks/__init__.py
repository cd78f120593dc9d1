"""The functions that run inside workers. The server names them as "module.function".

All parsing, checking and solving happens here, so the server's own process never imports these
modules and stays free to answer.
"""
