"""What stands between Requite and its servers in production, as real processes on loopback."""

import os
import shutil
import signal
import subprocess
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app.cli.embedded.postgres import Postgres, binaries
from app.cli.embedded.server import Server, free_port
from app.cli.embedded.valkey import Valkey

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
REDIS = shutil.which("redis-server")

needs_pgbouncer = pytest.mark.skipif(
    not PGBOUNCER, reason="PgBouncer is not installed: `apt-get install pgbouncer`"
)
direct_and_pooled = pytest.mark.parametrize(
    "pooled", [False, pytest.param(True, marks=needs_pgbouncer)]
)


class PgBouncer(Server):
    """So few server connections that each serves many clients in turn."""

    name = "pgbouncer"
    stop_signal = signal.SIGTERM

    def __init__(self, folder, postgres, mode="transaction"):
        super().__init__(folder, postgres.password)
        self.postgres, self.mode = postgres, mode

    @property
    def url(self):
        return self.before(self.postgres.url)

    def before(self, database_url):
        return database_url.replace(f":{self.postgres.port}/", f":{self.port}/")

    def _prepare(self):
        (self.folder / "users.txt").write_text(f'"requite" "{self.password}"\n')
        settings = [
            "[databases]",
            f"* = host=127.0.0.1 port={self.postgres.port}",
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {self.port}",
            "unix_socket_dir =",
            "auth_type = scram-sha-256",
            f"auth_file = {self.folder / 'users.txt'}",
            f"pool_mode = {self.mode}",
            "default_pool_size = 4",
            "server_round_robin = 1",
            "server_login_retry = 1",
        ]
        (self.folder / "pgbouncer.ini").write_text("\n".join(settings))
        as_other_than_root = ["--user=nobody"] if os.geteuid() == 0 else []
        return [PGBOUNCER, *as_other_than_root, self.folder / "pgbouncer.ini"]

    _answers = Postgres._answers


class Standby(Postgres):
    """A streaming replica of `primary`."""

    def __init__(self, folder, primary):
        folder.mkdir()
        super().__init__(folder, primary.password)
        self.primary = primary

    def _initialise(self, prefix, data):
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", f"--pgdata={data}"]
        subprocess.run([binaries() / "pg_basebackup", *options, "-d", self.primary.url], check=True)

    def promote(self):
        with psycopg.connect(self.url, autocommit=True) as connection:
            assert connection.execute("SELECT pg_promote()").fetchone() == (True,)


class TlsRedis(Valkey):
    """The system's Redis, since the embedded Valkey has no TLS.

    Its certificate is for `localhost`, and is its own authority.
    """

    def __init__(self, folder, password):
        super().__init__(folder, password)
        self.tls_port, self.certificate = free_port(), self.folder / "certificate.pem"

    def tls_url(self, host, options=""):
        return f"rediss://:{self.password}@{host}:{self.tls_port}/0{options}"

    def _prepare(self):
        key, key_file = ec.generate_private_key(ec.SECP256R1()), self.folder / "key.pem"
        name, now = x509.Name.from_rfc4514_string("CN=localhost"), datetime.now(UTC)
        day = timedelta(days=1)
        certificate = (
            x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
            .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
            .sign(key, hashes.SHA256())
        )
        pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
        self.certificate.write_bytes(certificate.public_bytes(pem))
        key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
        return [
            REDIS,
            *super()._prepare()[1:],
            *("--tls-port", str(self.tls_port), "--tls-auth-clients", "no"),
            *("--tls-cert-file", self.certificate, "--tls-key-file", key_file),
        ]
