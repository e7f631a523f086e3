"""Opens a site once its database answers. After a power cut, the service may well start first."""

import logging
from collections.abc import Callable
from threading import Event

from service.runtime.site import Site
from service.store.database import UnreachableError

RETRY_S = 5


def once_reachable(open_site: Callable[[], Site], stop: Event) -> Site:
    while True:
        try:
            return open_site()
        except UnreachableError as error:
            logging.warning("%s. Trying again in %d s.", error, RETRY_S)
            if stop.wait(RETRY_S):
                raise
