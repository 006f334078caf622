"""What a cluster leaves open."""

import psutil
from distributed import Security


def listening(*processes):
    """The addresses on which these processes and their children listen."""
    family = [member for one in processes for member in (one, *one.children(recursive=True))]
    return {
        connection.laddr
        for process in family
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


def write_credentials(folder):
    """Make a new certificate, and return the flags that give it to Dask and to gren-dist."""
    made = Security.temporary()
    folder.mkdir(exist_ok=True)
    texts = {"ca-file": made.tls_ca_file, "cert": made.tls_client_cert, "key": made.tls_client_key}
    for name, text in texts.items():
        (folder / name).write_text(text)
    return [f"--tls-{name}={folder / name}" for name in texts]
