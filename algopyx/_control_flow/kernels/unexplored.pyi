import threading

from algopyx._kernels.kernel import Kernel

LATEST: threading.local
UNEXPLORED: Kernel
