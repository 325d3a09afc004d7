"""A loopback proxy in front of a scratch PostgreSQL database, which a test can make fail."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import psycopg
from sqlalchemy import make_url


class DatabaseProxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, database_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        with psycopg.connect(database_url) as connection:
            self._host, self._port = connection.info.host, connection.info.port
        url = make_url(database_url).difference_update_query(["host", "port"])
        # In clear, so that `fate` can read the statements.
        url = url.update_query_dict({"sslmode": "disable"})
        url = url.set(host="127.0.0.1", port=self.server_address[1])
        self.url = url.render_as_string(hide_password=False)
        self.clients = set()
        self.is_down = False
        self.thawed = threading.Event()
        self.thawed.set()
        self.fate = lambda message: "pass"
        """Says of each message to the database: "pass", "lose" or "lose the answer"."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.hang_up()
        self.server_close()

    def connect(self):
        if not self._host.startswith("/"):
            return socket.create_connection((self._host, self._port))
        database = socket.socket(socket.AF_UNIX)
        database.connect(f"{self._host}/.s.PGSQL.{self._port}")
        return database

    def point_at(self, port):
        """As when a DNS name moves: open connections stay where they are."""
        self._port = port

    def hang_up(self):
        for client in self.clients.copy():
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def down(self):
        self.is_down = True
        self.hang_up()
        try:
            yield
        finally:
            self.is_down = False

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing comes through until the end of the block."""
        self.thawed.clear()
        try:
            yield
        finally:
            self.thawed.set()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, client = self.server, self.request
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        proxy.clients.add(client)
        with suppress(OSError), proxy.connect() as database:
            self._relay(proxy, client, database)
        proxy.clients.discard(client)

    def _relay(self, proxy, client, database):
        while not proxy.is_down:
            sender = select.select([client, database], [], [])[0][0]
            message = sender.recv(1 << 16)
            proxy.thawed.wait()
            fate = proxy.fate(message) if sender is client else "pass"
            if not message or fate == "lose":
                return
            (database if sender is client else client).sendall(message)
            if fate == "lose the answer":
                select.select([database], [], [], 1)
                return
