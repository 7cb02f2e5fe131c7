"""A Redis and a PostgreSQL database of a test's own, and a link that it can cut."""

import os
import socket
import subprocess
import threading
import uuid
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psycopg
import redis

from tests.needs import missing, program
from tests.processes import free_port
from tests.waiting import until

LOCAL_POSTGRES = "postgres://127.0.0.1/postgres"


class RedisServer:
    """It saves nothing, so a restart loses everything."""

    def __init__(self, folder):
        self._command = [program("redis-server"), "--bind", "127.0.0.1", "--save", ""]
        self._folder = folder
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)

    def start(self):
        command = [*self._command, "--port", str(self.port)]
        self._popen = subprocess.Popen(command, cwd=self._folder, stdout=subprocess.DEVNULL)
        until(self._answers)

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.info("server")["process_id"] == self._popen.pid

    def stop(self):
        self._popen.kill()
        self._popen.wait()


class Database:
    def __init__(self, url):
        self.url = url

    def rows(self, statement, *values):
        with psycopg.connect(self.url, autocommit=True) as link:
            cursor = link.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else []


@contextmanager
def new_database():
    names = ("DESKWATCH_TEST_POSTGRES_URL", "DESKWATCH_TEST_DATABASE_URL")
    url = next(filter(None, map(os.environ.get, names)), LOCAL_POSTGRES)
    server, name = Database(url), f"deskwatch_test_{uuid.uuid4().hex}"
    try:
        server.rows(f"CREATE DATABASE {name}")
    except psycopg.Error as error:
        missing(f"No PostgreSQL database could be made; set DESKWATCH_TEST_POSTGRES_URL ({error})")
    try:
        yield Database(urlsplit(url)._replace(path=f"/{name}").geturl())
    finally:
        server.rows(f"DROP DATABASE {name} WITH (FORCE)")


class Link:
    """Forwards a loopback port to the database. `url` is the database's, by way of it."""

    def __init__(self, database):
        parts = urlsplit(database.url)
        self._target = (parts.hostname, parts.port or 5432)
        self._listener = socket.create_server(("127.0.0.1", 0))
        login, at, _ = parts.netloc.rpartition("@")
        address = f"{login}{at}127.0.0.1:{self._listener.getsockname()[1]}"
        self.url = parts._replace(netloc=address).geturl()
        self._ends = []
        self.is_cut = False
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                if self.is_cut:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, source, sink):
        with suppress(OSError):
            while (data := source.recv(65536)) and not self.is_cut:
                sink.sendall(data)
        self._hang_up(sink)

    @staticmethod
    def _hang_up(end):
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)

    def cut(self):
        self.is_cut = True
        for end in self._ends:
            self._hang_up(end)

    def mend(self):
        self.is_cut = False

    def close(self):
        self._ends.append(self._listener)
        self.cut()
        for end in self._ends:
            end.close()
