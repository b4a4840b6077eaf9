"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
DEFAULT_DATA_DIR = Path("rfit-data")

Host = Annotated[str, typer.Option(help="Address to listen on. Any but loopback needs API keys.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on; 0 picks a free one.")]
Concurrency = Annotated[
    int | None, typer.Option(min=1, help="Processes that grow trees.", show_default="one a core")
]
