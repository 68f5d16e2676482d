"""Receivers of this test's own, on loopback."""

import json
import socketserver
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

LOOPBACK = "127.0.0.1/32"


class Call(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def event(self):
        return json.loads(self.body)


class _Hooks(BaseHTTPRequestHandler):
    """Answers by the path: /hang waits to be released, /moved redirects, /garble is not HTTP."""

    def do_POST(self):
        receiver = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        status = receiver.statuses.pop(0) if receiver.statuses else 200
        receiver.calls.append(Call(self.path, dict(self.headers), body))
        if self.path == "/hang":
            receiver.released.wait()
        if self.path == "/garble":
            self.wfile.write(b"private words\r\n\r\n")
            return
        self.send_response(307 if self.path == "/moved" else status)
        self.send_header("Location", "/elsewhere")
        if status == 429:
            self.send_header("Retry-After", "600")
        self.end_headers()
        self.wfile.write(b"private words")

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """`statuses` are those of its next replies, and then 200."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hooks)
        self.calls, self.statuses, self.released = [], [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"

    def calls_to(self, path):
        return [call for call in self.calls if call.path == path]

    def handle_error(self, *_):
        pass  # the sender hangs up on the body


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"554 closed\r\n" if self.server.refusing else b"220 ready\r\n")
        for line in self.rfile:
            verb = line[:4].upper()
            if verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                lines = (each.removeprefix(b".") for each in iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(message_from_bytes(b"".join(lines), policy=policy.default))
            self.wfile.write(b"221 bye\r\n" if verb == b"QUIT" else b"250 ok\r\n")


class Mailbox(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Smtp)
        self.mails, self.refusing = [], False
        port = self.server_address[1]
        self.url = f"mailto://127.0.0.1:{port}?from=fadecast@example.com&to=depot@example.com"


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()
