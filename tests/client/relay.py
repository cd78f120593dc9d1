"""A link on loopback that fails at a known point in a server's answer."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


@contextmanager
def faulty_link(address, *, after_bytes, drops=0):
    """Yield an address that leads to `address`.

    Its first `drops` connections are cut once the server has sent `after_bytes`. Without drops, a
    connection goes silent there instead.
    """
    host, _, port = address.rpartition(":")
    to_drop = iter(range(drops))

    class Link(socketserver.BaseRequestHandler):
        def handle(self):
            caller = self.request
            is_cut = next(to_drop, None) is not None
            with socket.create_connection((host, int(port))) as server:
                upstream = threading.Thread(target=_copy, args=(caller, server), daemon=True)
                upstream.start()
                _copy(server, caller, after_bytes if is_cut or not drops else 1 << 40)
                if not drops:
                    upstream.join()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Link) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()


def _copy(source, target, most=1 << 40):
    with suppress(OSError):
        while most and (data := source.recv(min(most, 1 << 16))):
            target.sendall(data)
            most -= len(data)
        if most:
            target.shutdown(socket.SHUT_WR)


@contextmanager
def closed_port():
    """Yield an address that is held, but where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"
