import os
import signal

bind = "{{.Address}}"
threads = {{.PoolSize}}
keepalive = 10
# A frozen worker must not be taken for a dead one.
timeout = 0


def child_exit(server, worker):
    os.kill(server.pid, signal.SIGTERM)
