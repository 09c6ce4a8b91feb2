# redis_exporter, for Redis and Valkey.
detect: [redis_up, redis_commands_duration_seconds_total, redis_commands_processed_total, redis_connected_clients, redis_memory_used_bytes]
meanings:
  - metrics: [redis_exporter_*, redis_target_scrape_*, redis_last_key_groups_scrape_*, redis_*_info, redis_process_id]
    signal: exporter
  # The exporter sends these at each scrape, and health checks, replicas and sentinels at a steady rate.
  - metrics: [redis_commands_*, redis_latency_percentiles_usec]
    labels:
      cmd: [info, config*, client*, latency*, slowlog*, command*, cluster*, memory*, module*, sentinel*, auth, hello, select, dbsize, ping, replconf, psync]
    signal: exporter
  # These wait for as long as their client asks.
  - metrics: [redis_commands_duration_seconds_total]
    labels:
      cmd: [blpop, brpop, brpoplpush, blmove, blmpop, bzpopmin, bzpopmax, bzmpop, xread, xreadgroup, wait, waitaof]
    signal: other
    category: latency

  - metrics: [redis_commands_total]
    signal: requests
    type: counter
    group: redis_commands
  - metrics: [redis_commands_duration_seconds_total]
    signal: latency
    type: counter
    group: redis_commands
  - metrics: [redis_commands_failed_calls_total, redis_commands_rejected_calls_total, redis_rejected_connections_total]
    signal: failures
    type: counter
    group: redis_commands
  # These count the same errors again, with redirections and the exporter's own.
  - metrics: [redis_errors_total, redis_total_error_replies, redis_unexpected_error_replies]
    signal: other
    category: errors

  - metrics: [redis_up]
    signal: up
  - metrics: [redis_uptime_in_seconds]
    signal: uptime
  - metrics: [redis_connected_clients]
    signal: resource
    group: redis_clients
  - metrics: [redis_config_maxclients]
    signal: limit
    group: redis_clients
  # Redis may evict keys at its limit of memory, so the two are not set against each other.
  - metrics: [redis_memory_max_bytes, redis_config_maxmemory, redis_max_clients]
    signal: limit
  - metrics: [redis_memory_used_peak_bytes, redis_client_recent_max_*, redis_client_biggest_input_buf, redis_client_longest_output_list]
    signal: peak
  - metrics: [redis_memory_used_*, redis_cpu_*_seconds_total]
    signal: resource
  - metrics: [redis_mem_clients_*]
    signal: resource
    unit: bytes
  - metrics: [redis_used_cpu_*]
    signal: resource
    type: counter
    unit: seconds
  # The exporter works the start out from its own clock and the uptime, so it moves by a second now and then.
  - metrics: [redis_start_time_seconds, redis_*_timestamp_seconds, redis_*_seconds_ago, redis_master_last_io_seconds, redis_db_avg_ttl_seconds]
    signal: clock
  - metrics: [redis_*_status, redis_master_link_up, redis_loading_dump_file]
    signal: flag
  - metrics: [redis_rdb_*, redis_aof_*, redis_module_fork_*, redis_latest_fork_*, redis_defrag_*, redis_active_defrag_running, redis_expired_*, redis_lazyfree_*]
    signal: housekeeping
  - metrics: [redis_*_repl_offset, redis_repl_backlog_first_byte_offset, redis_slowlog_last_id]
    signal: other
    type: counter
  # Older exporters serve these totals as gauges.
  - metrics: [redis_commands_processed_total, redis_connections_received_total, redis_evicted_keys_total, redis_keyspace_*_total, redis_net_*_total]
    signal: other
    type: counter
  - metrics: [redis_*]
    signal: other
