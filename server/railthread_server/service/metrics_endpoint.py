"""The HTTP endpoint that Prometheus reads, behind the same TLS and tokens as the gRPC port."""

import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIEnvironment

import prometheus_client

from railthread_server.service.addresses import ListenAddress
from railthread_server.service.security import Security


class _Handler(WSGIRequestHandler):
    timeout = 30

    def log_message(self, *_: object) -> None:
        """Scrapes are not worth a line."""


class _Server(ThreadingMixIn, WSGIServer):
    """Prometheus's own server checks no tokens, and one silent TLS caller blocks it."""

    daemon_threads = True

    def __init__(self, address: ListenAddress) -> None:
        self.address_family = socket.AF_INET6 if "[" in address.host else socket.AF_INET
        super().__init__((address.host.strip("[]"), address.port), _Handler)

    def handle_error(self, *_: object) -> None:
        """A failed handshake or a dropped link is the caller's to report."""


@contextmanager
def serving_metrics(address: ListenAddress, security: Security) -> Iterator[str]:
    """Yields the address with the port that it got."""
    export = prometheus_client.make_wsgi_app()

    def guarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if security.accepts(environ.get("HTTP_AUTHORIZATION", "")):
            return list(export(environ, start_response))
        start_response("401 Unauthorized", [("WWW-Authenticate", "Bearer")])
        return []

    address.require_free()
    with _Server(address) as server:
        server.set_app(guarded)
        if security.ssl_context:
            server.socket = security.ssl_context.wrap_socket(
                server.socket, server_side=True, do_handshake_on_connect=False
            )
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield f"{address.host}:{server.server_port}"
        finally:
            server.shutdown()
