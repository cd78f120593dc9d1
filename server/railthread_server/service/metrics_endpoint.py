"""The HTTP endpoint that Prometheus reads, behind the same TLS and tokens as the gRPC port."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from wsgiref.types import StartResponse, WSGIEnvironment

import prometheus_client

from railthread_server.service.addresses import ListenAddress
from railthread_server.service.security import Security
from railthread_server.service.settings import Settings


@contextmanager
def serving_metrics(
    address: ListenAddress, settings: Settings, security: Security
) -> Iterator[str]:
    """Yields the address with the port that it got."""
    export = prometheus_client.make_wsgi_app()

    def guarded(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if security.accepts(environ.get("HTTP_AUTHORIZATION", "")):
            return list(export(environ, start_response))
        start_response("401 Unauthorized", [("WWW-Authenticate", "Bearer")])
        return []

    address.require_free()
    server, _ = prometheus_client.start_http_server(
        address.port,
        address.host.strip("[]"),
        prometheus_client.CollectorRegistry(),  # Nothing to read until the guard is in place.
        certfile=_name(settings.tls_cert),
        keyfile=_name(settings.tls_key),
        client_cafile=_name(settings.tls_client_ca),
        client_auth_required=bool(settings.tls_client_ca),
    )
    server.set_app(guarded)
    try:
        yield f"{address.host}:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def _name(path: Path | None) -> str | None:
    return None if path is None else str(path)
