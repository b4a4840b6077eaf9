"""Coroutines in tests."""

import asyncio
from concurrent.futures import ThreadPoolExecutor


def run(coroutine):
    with ThreadPoolExecutor(1) as thread:  # a browser test may have left an event loop in this one
        return thread.submit(asyncio.run, coroutine).result()
