from concurrent.futures import ThreadPoolExecutor
from time import sleep
from types import SimpleNamespace

from app.predictions.cache import ModelCache


def cache_and_loads(max_bytes):
    loads = []

    def load(model_id):
        loads.append(model_id)
        sleep(0.01)
        return SimpleNamespace(nbytes=10)

    return ModelCache(max_bytes, load), loads


def test_the_least_recently_used_model_makes_room():
    cache, loads = cache_and_loads(max_bytes=20)
    for model_id in "abacab":
        cache.get(model_id)
    assert loads == list("abcb")


def test_a_burst_of_requests_loads_a_model_once_even_if_it_is_over_the_budget():
    cache, loads = cache_and_loads(max_bytes=1)
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(cache.get, "a" * 16))
    assert loads == ["a"]
