"""A real Elasticsearch on a free loopback port, fetched from Maven Central. It needs Java and Maven.

    python scripts/elasticsearch_server.py

prints the address and runs until interrupted. The tests and benchmarks use the class.
"""

import contextlib
import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

VERSION = os.environ.get("KWS_TEST_ELASTICSEARCH", "8.19.16")
ARTIFACT = f"org.elasticsearch.distribution.integ-test-zip:elasticsearch:{VERSION}:zip"
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "kws-index"
START_SECONDS = 180
QUICK_START = "-XX:TieredStopAtLevel=1 -XX:-AlwaysPreTouch"


def missing_tools() -> list[str]:
    return [tool for tool in ("java", "mvn") if not shutil.which(tool)]


def fetch() -> Path:
    archive = CACHE / f"elasticsearch-{VERSION}.zip"
    if not archive.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            command = ["mvn", "-q", "-B", "dependency:copy", f"-Dartifact={ARTIFACT}", f"-DoutputDirectory={folder}"]
            subprocess.run(command, check=True, cwd=folder)
            next(Path(folder).glob("*.zip")).replace(archive)
    return archive


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


class Server:
    """With a `password` for the user `elastic` and a PEM `key` and `certificate`, it asks for both TLS and a login.

    `discovery` holds the settings that make it a node of a cluster. Java optimises only an `optimised` server, which
    starts more slowly and answers faster after some minutes.
    """

    def __init__(
        self,
        heap: str = "768m",
        password: str = "",
        key: bytes = b"",
        certificate: bytes = b"",
        discovery: Mapping[str, object] | None = None,
        optimised: bool = False,
    ) -> None:
        self.port = free_port()
        self.java_options = f"-Xms{heap} -Xmx{heap} {'' if optimised else QUICK_START}"
        self.url = f"{'https' if password else 'http'}://127.0.0.1:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="kws-elasticsearch-"))
        self.home = self.folder / f"elasticsearch-{VERSION}"
        self.process: subprocess.Popen[bytes] | None = None
        self.user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None  # it refuses to run as root
        with zipfile.ZipFile(fetch()) as archive:
            archive.extractall(self.folder)
        (self.folder / "tmp").mkdir()
        settings = {
            "network.host": "127.0.0.1",
            "http.port": self.port,
            "transport.port": free_port(),
            "cluster.routing.allocation.disk.threshold_enabled": "false",
            "xpack.security.enabled": str(bool(password)).lower(),
            **(discovery or {"discovery.type": "single-node"}),
        }
        if password:
            (self.home / "config" / "http.key").write_bytes(key)
            (self.home / "config" / "http.pem").write_bytes(certificate)
            tls = {"enabled": "true", "key": "http.key", "certificate": "http.pem"}
            settings |= {f"xpack.security.http.ssl.{name}": value for name, value in tls.items()}
        (self.home / "config" / "elasticsearch.yml").write_text("".join(f"{k}: {v}\n" for k, v in settings.items()))
        for path in (self.folder, *self.folder.rglob("*")):
            path.chmod(0o700)
            if self.user:
                os.chown(path, self.user.pw_uid, self.user.pw_gid)
        if password:
            keystore = self._run("elasticsearch-keystore", "add", "-x", "-f", "bootstrap.password")
            keystore.communicate(password.encode())

    def add_user(self, name: str, password: str, indices: str, privileges: list[str]) -> None:
        """Before `start`. The user has these privileges on these indices, and no others."""
        with (self.home / "config" / "roles.yml").open("a") as roles:
            roles.write(f"\n{name}: {json.dumps({'indices': [{'names': [indices], 'privileges': privileges}]})}\n")
        self._run("elasticsearch-users", "useradd", name, "-p", password, "-r", name).communicate()

    def start(self) -> None:
        self.process = self._run("elasticsearch")
        deadline = time.monotonic() + START_SECONDS
        while "] started" not in (log := (self.folder / "output.log").read_text()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Elasticsearch did not start:\n{log[-3000:]}")
            time.sleep(0.2)

    def kill(self) -> None:
        """At once, as a crash would. The data stays, and `start` brings the server back."""
        if self.process:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.communicate()
            self.process = None

    def __enter__(self) -> "Server":
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _run(self, tool: str, *arguments: str) -> "subprocess.Popen[bytes]":
        java_home = os.environ.get("ES_JAVA_HOME") or Path(shutil.which("java") or "").resolve().parents[1]
        environment = {"PATH": os.defpath, "ES_JAVA_HOME": str(java_home), "ES_TMPDIR": str(self.folder / "tmp")}
        with (self.folder / "output.log").open("w") as log:
            return subprocess.Popen(
                [self.home / "bin" / tool, *arguments],
                cwd=self.home,
                env=environment | {"ES_JAVA_OPTS": self.java_options, "CLI_JAVA_OPTS": QUICK_START},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=subprocess.STDOUT,
                user=self.user and self.user.pw_uid,
                group=self.user and self.user.pw_gid,
                extra_groups=self.user and [],
                start_new_session=True,
            )


@contextlib.contextmanager
def cluster(size: int, heap: str = "512m") -> Iterator[list[Server]]:
    ports = {f"node-{number}": free_port() for number in range(size)}
    common = {
        "discovery.seed_hosts": [f"127.0.0.1:{port}" for port in ports.values()],
        "cluster.initial_master_nodes": list(ports),
    }
    with contextlib.ExitStack() as stack:
        nodes = [
            stack.push(Server(heap, discovery=common | {"node.name": name, "transport.port": port}))
            for name, port in ports.items()
        ]
        with ThreadPoolExecutor(size) as pool:  # each waits for the others
            list(pool.map(Server.start, nodes))
        yield nodes


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), Server(heap="2g", optimised=True) as server:
        print(f"{server.url}/kws", flush=True)
        signal.pause()
