"""One small file over HTTP, in bounded time and memory."""

import threading
from concurrent.futures import Future
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

MAX_BYTES = 2 * 10**6
TIMEOUT_SECONDS = 30.0


class DownloadError(Exception):
    """Why the file did not arrive."""


def fetch(url: str) -> bytes:
    # A socket's time-out bounds neither a name look-up nor a server that sends a byte at a time.
    content: Future[bytes] = Future()
    threading.Thread(target=_receive, args=(url, content), daemon=True).start()
    try:
        data = content.result(TIMEOUT_SECONDS)
    except TimeoutError:
        raise DownloadError(f"it did not arrive within {TIMEOUT_SECONDS:g} s") from None
    except HTTPError as error:
        error.close()
        raise DownloadError(f"the server answered {error.code} {error.reason}") from None
    except URLError as error:
        raise DownloadError(str(error.reason)) from None
    except (OSError, HTTPException, ValueError) as error:
        raise DownloadError(f"the connection broke ({type(error).__name__})") from None
    if len(data) > MAX_BYTES:
        raise DownloadError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
    return data


def _receive(url: str, content: Future[bytes]) -> None:
    try:
        with urlopen(url, timeout=2 * TIMEOUT_SECONDS) as response:
            data = response.read(MAX_BYTES + 1)
            if len(data) <= MAX_BYTES:
                data += response.read()  # Nothing, but it raises if the answer was cut short.
        content.set_result(data)
    except Exception as error:
        content.set_exception(error)
