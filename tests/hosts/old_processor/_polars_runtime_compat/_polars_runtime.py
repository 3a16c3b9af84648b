import os
import signal

os._exit(128 + signal.SIGILL)
