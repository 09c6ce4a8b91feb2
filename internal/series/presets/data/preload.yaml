# microview's preload library. It sees calls and connections, but not requests.
builtin: true
detect: [socket_call_seconds, file_io_call_seconds]
meanings:
  # A call on a blocking socket waits for the peer, and a peer that hangs up makes it fail.
  - metrics: [socket_call_seconds, socket_errors_total, socket_received_bytes_total, socket_sent_bytes_total]
    signal: other
    category: network
  - metrics: [file_io_errors_total]
    signal: other
    category: errors
  - metrics: [file_io_call_seconds, file_io_sync_seconds, file_io_read_bytes_total, file_io_written_bytes_total]
    signal: other
    category: io
  - metrics: [connections_accepted_total, connections_made_total, connections_open]
    signal: other
    category: load
  - metrics: [event_loop_lag_seconds]
    signal: other
    category: latency
