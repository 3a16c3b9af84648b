"""Real servers that a test starts for itself, on this host's loopback address only."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch
from uuid import uuid4

import boto3
import psycopg
import pytest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from django.db import connection

from tests.processes import free_port, wait_for

KEY, SECRET = "made-up-key", "made-up-secret"


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


@contextmanager
def serving(program, *arguments, port, folder, **how):
    if not (found := shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        pytest.skip(f"{program} is not on the PATH")
    log = folder / f"{program}.log"
    with log.open("w") as output:
        process = subprocess.Popen([found, *map(str, arguments)], cwd=folder, stdout=output, stderr=output, **how)
    try:
        wait_for(lambda: process.poll() is not None or listens(port))
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        process.kill()
        process.wait()


class ObjectStore:
    def __init__(self, port, process):
        self.url, self.process = f"http://127.0.0.1:{port}", process
        keys = {"aws_access_key_id": KEY, "aws_secret_access_key": SECRET, "region_name": "us-east-1"}
        self.client = boto3.client("s3", endpoint_url=self.url, config=Config(proxies={}), **keys)

    def ready(self):
        with suppress(BotoCoreError, ClientError):
            self.client.create_bucket(Bucket="portal")
        with suppress(BotoCoreError, ClientError):  # The first write starts a warm-up, which the second waits out.
            return [self.client.put_object(Bucket="portal", Key=key, Body=b"ready") for key in ("first", "second")]
        return False

    def environ(self, folder):
        return {
            "LRPORTAL_S3_BUCKET": f"portal/{folder}",
            "LRPORTAL_S3_ENDPOINT_URL": self.url,
            "LRPORTAL_S3_ACCESS_KEY_ID": KEY,
            "LRPORTAL_S3_SECRET_ACCESS_KEY": SECRET,
        }

    def contents(self, folder):
        listed = self.client.list_objects_v2(Bucket="portal", Prefix=f"{folder}/").get("Contents", [])
        stored = {each["Key"]: self.client.get_object(Bucket="portal", Key=each["Key"])["Body"] for each in listed}
        return {key.removeprefix(f"{folder}/"): body.read() for key, body in stored.items()}


@contextmanager
def object_store(folder):
    """SeaweedFS, with one bucket, `portal`."""
    user = {"name": "portal", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = set()
    while len(ports) < len(names):
        ports.add(free_port())
    options = dict(zip(names, ports, strict=True)) | {
        "dir": folder,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.raftHashicorp": "true",
        "master.electionTimeout": "1s",
        "master.volumeSizeLimitMB": 64,
        "volume.minFreeSpace": 0,
        "filer.localSocket": "filer.sock",
        "s3": "true",
        "s3.config": "s3.json",
        "s3.localSocket": "s3.sock",
        "s3.port.iceberg": 0,
    }
    flags = (f"-{name}={value}" for name, value in options.items())
    env = os.environ | {"WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}  # One volume, not seven.
    with serving("weed", "server", *flags, port=options["s3.port"], folder=folder, env=env) as process:
        store = ObjectStore(options["s3.port"], process)
        wait_for(store.ready)
        yield store
    for name, port in options.items():
        if name.endswith(".port.grpc"):  # It opens these where no option can move them.
            Path(f"/tmp/seaweedfs-{name.split('.')[0]}-grpc-{port}.sock").unlink(missing_ok=True)


class Login(NamedTuple):
    user: str
    password: str
    host: str
    port: int


@contextmanager
def connected_as(login):
    """For every thread's next connection."""
    connection.close()
    with patch.dict(connection.settings_dict, {name.upper(): value for name, value in login._asdict().items()}):
        try:
            yield
        finally:
            connection.close()


@contextmanager
def plain_role():
    """A role that can use every table and make no database."""
    role, password = f"lrportal_{uuid4().hex}", uuid4().hex
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as server:
        server.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{password}' IN ROLE pg_read_all_data, pg_write_all_data")
        try:
            host = "127.0.0.1" if server.info.host.startswith("/") else server.info.host
            yield Login(role, password, host, server.info.port)
        finally:
            server.execute(f"DROP ROLE {role}")


@contextmanager
def pgbouncer(login):
    """In transaction mode, and taking its sessions in turn, so that nothing left in one is found again."""
    port = free_port()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"{login.user}" "{login.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={login.host} port={login.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\nserver_round_robin = 1\n"
        )
        user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        with serving("pgbouncer", "pgbouncer.ini", port=port, folder=folder, user=user):
            yield login._replace(host="127.0.0.1", port=port)


def self_signed(path):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=mail.test")
    valid = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    path.write_bytes(private + certificate.public_bytes(Encoding.PEM))
    return str(path)


@contextmanager
def secure_redis(folder, certificate):
    port = free_port()
    tls = "--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", certificate, "--tls-auth-clients", "no"
    with serving("redis-server", "--bind", "127.0.0.1", "--port", 0, "--save", "", *tls, port=port, folder=folder):
        yield port
