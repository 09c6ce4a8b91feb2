# postgres_exporter. Each scrape runs about a dozen queries, and PostgreSQL publishes its counts once a second.
detect: [pg_up, pg_stat_*, pg_settings_*, pg_locks_count, pg_database_size_bytes]
leastPeriod: 1s
meanings:
  - metrics: [pg_stat_database_xact_commit, pg_stat_database_xact_commit_total]
    signal: requests
    type: counter
    group: pg_transactions
  - metrics: [pg_stat_database_xact_rollback, pg_stat_database_xact_rollback_total]
    signal: requests
    type: counter
    group: pg_transactions
    failed: true
  - metrics: [pg_stat_database_active_time]
    signal: latency
    type: counter
    unit: milliseconds
    group: pg_transactions
  - metrics: [pg_stat_database_active_time_seconds_total]
    signal: latency
    group: pg_transactions
  - metrics: [pg_stat_activity_count]
    labels: {state: [active]}
    signal: waiting
    group: pg_transactions

  - metrics: [pg_up]
    signal: up
  - metrics: [pg_postmaster_start_time_seconds]
    signal: startTime
  - metrics: [pg_stat_database_numbackends]
    signal: resource
    group: pg_connections
    category: load
  - metrics: [pg_settings_max_connections]
    signal: limit
    group: pg_connections
  - metrics: [pg_*_connection_limit]
    signal: limit
  - metrics: [pg_exporter_*, postgres_exporter_*, pg_scrape_*, pg_static, pg_settings_*]
    signal: exporter
  - metrics:
      - pg_*_stats_reset*
      - pg_*_age
      - pg_*_age_seconds
      - pg_*_last_*
      - pg_*_timestamp_seconds
      - pg_stat_database_session_time
    signal: clock
  - metrics: [pg_replication_is_replica, pg_replication_slot*_active]
    signal: flag
  - metrics: [pg_stat_bgwriter_*, pg_stat_checkpointer_*, pg_stat_archiver_archived_count, pg_stat_progress_*, pg_*vacuum_count, pg_*analyze_count, pg_wal_*]
    signal: housekeeping
    category: io
  - metrics: [pg_database_size_bytes]
    signal: resource
    category: io
  - metrics: [pg_stat_activity_max_tx_duration, pg_replication_lag, pg_replication_lag_seconds]
    signal: other
    unit: seconds
    category: latency
  - metrics: [pg_stat_database_deadlocks, pg_stat_database_conflicts*, pg_stat_database_checksum_failures, pg_stat_database_sessions_fatal]
    signal: other
    type: counter
    category: errors
  - metrics: [pg_stat_database_blk_*_time]
    signal: other
    unit: milliseconds
    category: io
  - metrics: [pg_stat_database_idle_in_transaction_time]
    signal: other
    type: counter
    unit: milliseconds
  - metrics: [pg_stat_database_blks_read, pg_stat_database_temp_*]
    signal: other
    category: io
  - metrics: [pg_stat_database_sessions*, pg_stat_database_tup_*, pg_stat_database_blks_hit]
    signal: other
    type: counter
    category: load
  - metrics: [pg_stat_activity_count, pg_locks_count]
    signal: other
    category: load
  - metrics: [pg_*]
    signal: other
