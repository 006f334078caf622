"""As much of Kubernetes' API as `--cluster` calls, on loopback. It checks nothing."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import yaml

_KINDS = {"pods": "Pod", "services": "Service", "daskclusters": "DaskCluster"}


class ApiServer(ThreadingHTTPServer):
    """`cluster` is the resource that exists now. Every pod has the status `pod_status`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.cluster, self.has_operator = None, True
        stuck = {"state": {"waiting": {"reason": "ImagePullBackOff"}}}
        self.pod_status = {"phase": "Pending", "containerStatuses": [stuck]}

    def objects(self, plural):
        if self.cluster is None or plural == "daskclusters":
            return [self.cluster] if self.cluster else []
        if plural == "pods":
            return [{"metadata": {"name": "pod", "namespace": "test"}, "status": self.pod_status}]
        name = f"{self.cluster['metadata']['name']}-scheduler"
        service = self.cluster["spec"]["scheduler"]["service"]
        return [{"metadata": {"name": name, "namespace": "test"}, "spec": service}]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path).path.strip("/").split("/")
        plural = next((part for part in parts if part in _KINDS), None)
        if plural is None:
            self._answer(200, _discovery(parts))
        elif plural == parts[-1]:
            items = self.server.objects(plural)
            self._answer(200, {"kind": f"{_KINDS[plural]}List", "metadata": {}, "items": items})
        else:
            self._answer_with(*self.server.objects(plural))

    def do_POST(self):
        resource = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.has_operator:
            self.server.cluster = resource
        self._answer_with(self.server.cluster)

    def do_DELETE(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        deleted, self.server.cluster = self.server.cluster, None
        self._answer_with(deleted)

    def _answer_with(self, found=None):
        self._answer(200 if found else 404, found or {"message": "not found"})

    def _answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *arguments):
        """Requests are not worth a line each."""


def _discovery(parts):
    resources = [
        {"name": plural, "singularName": kind.lower(), "kind": kind, "namespaced": True}
        for plural, kind in _KINDS.items()
    ]
    dask = {"groupVersion": "kubernetes.dask.org/v1", "version": "v1"}
    return {
        "major": "1",
        "minor": "33",
        "gitVersion": "v1.33.0",
        "versions": ["v1"],
        "groups": [{"name": "kubernetes.dask.org", "versions": [dask], "preferredVersion": dask}],
        "resources": resources[2:] if parts[0] == "apis" else resources[:2],
    }


@contextmanager
def api_server(kubeconfig):
    """Writes the `kubeconfig` that leads to it."""
    with ApiServer() as server:
        address = f"http://127.0.0.1:{server.server_port}"
        context = {"cluster": "test", "user": "test", "namespace": "test"}
        content = {
            "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": address}}],
            "users": [{"name": "test", "user": {"token": "unused"}}],
            "contexts": [{"name": "test", "context": context}],
        }
        kubeconfig.write_text(yaml.safe_dump(content))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
