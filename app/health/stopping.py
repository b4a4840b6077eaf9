"""Set once this process has been told to stop. It is then not ready, and holds no answer back."""

import threading

STOPPING = threading.Event()
