"""The image's HEALTHCHECK: exits with 1, and says why, unless the service answers."""

import os
import ssl
import sys
from http.client import HTTPException
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

DEFAULT_URL = "http://127.0.0.1:8000/healthz"
TIMEOUT_S = 5


def main() -> None:
    url = os.environ.get("PUMPWISE_HEALTH_URL", DEFAULT_URL)
    # The certificate names the site's host, not loopback, and the request carries no secret.
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname = False
    tls.verify_mode = ssl.CERT_NONE
    no_proxy = ProxyHandler({})
    try:
        build_opener(no_proxy, HTTPSHandler(context=tls)).open(url, timeout=TIMEOUT_S).close()
    except (OSError, HTTPException, ValueError) as error:
        sys.exit(f"{url}: {error}")


if __name__ == "__main__":
    main()
