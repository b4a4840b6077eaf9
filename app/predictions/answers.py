"""Predictions as JSON or CSV. The numbers are all computed by now; only their text is streamed."""

from collections.abc import AsyncIterator, Iterator
from typing import Any
from urllib.parse import quote

from fastapi.responses import Response, StreamingResponse
from pydantic_core import to_json

from app.predictions.logic import MOST_DETAILED, QUICK_PATIENTS, Result
from app.predictions.output import PATIENTS_PER_CHUNK, Heading, csv_chunks, json_chunks
from app.web.lanes import Lane, Lanes
from rfit_engine import Predictions
from rfit_engine.runtime import memory

JSON, CSV = "application/json", "text/csv"
MAX_HEADER_BYTES = 600  # proxies allow about 4 kB for all headers
PER_BYTE_OF_A_RECORD = 10


def prefers_csv(accept: str) -> bool:
    return _quality(accept, CSV) > _quality(accept, JSON)


async def answer(lanes: Lanes, result: Result, as_csv: bool) -> Response:
    n_patients = len(result.predictions)
    headers = {"Vary": "Accept"}
    if as_csv:
        media_type, chunks = CSV, csv_chunks(result.predictions)
        headers |= _as_headers(result.heading)
    else:
        media_type, chunks = JSON, json_chunks(*result)
    if n_patients <= QUICK_PATIENTS:
        return Response(b"".join(chunks), headers=headers, media_type=media_type)
    memory.claim(_bytes_of_a_chunk(result.predictions))
    lane = lanes.predictions if n_patients <= MOST_DETAILED else lanes.batches
    if n_patients <= PATIENTS_PER_CHUNK:
        return Response(await lane.run(b"".join, chunks), headers=headers, media_type=media_type)
    return StreamingResponse(_written_in(lane, chunks), headers=headers, media_type=media_type)


async def _written_in(lane: Lane, chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    while (chunk := await lane.run(lambda: next(chunks, None))) is not None:
        yield chunk


def _bytes_of_a_chunk(predictions: Predictions) -> int:
    """Each patient's record has the same fields, and their warnings and ids are claimed already."""
    first = predictions.slice(0, 1).to_records()[0] | {"id": None, "warnings": None}
    return min(len(predictions), PATIENTS_PER_CHUNK) * len(to_json(first)) * PER_BYTE_OF_A_RECORD


def _as_headers(heading: Heading) -> dict[str, str]:
    """CSV has no place for the heading. Percent-encoded, since its words quote the user's."""
    fields: dict[str, Any] = heading.model_dump() | {"warnings": " | ".join(heading.warnings)}
    fields |= {f"average_{name}": value for name, value in fields.pop("average", {}).items()}
    for place, other in enumerate(fields.pop("other_averages", ())):
        fields |= {f"other_{place}_average_{name}": value for name, value in other.items()}
    return {
        f"RFIT-{name.replace('_', '-')}": quote(str(value).encode()[:MAX_HEADER_BYTES], " ,:;'()|").strip()
        for name, value in fields.items()
        if value not in ("", None)
    }


def _quality(accept: str, media_type: str) -> float:
    """How much an Accept header wants a type that it names."""
    for offer in accept.lower().replace(" ", "").split(","):
        name, *parameters = offer.split(";")
        if name == media_type:
            try:
                return next((float(p[2:]) for p in parameters if p.startswith("q=")), 1.0)
            except ValueError:
                return 0.0
    return 0.0
