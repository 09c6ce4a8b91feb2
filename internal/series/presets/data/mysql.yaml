# mysqld_exporter, for MySQL and MariaDB. Each scrape runs several queries. Most of its metrics have no type.
detect: [mysql_up, mysql_global_status_*, mysql_global_variables_*]
leastPeriod: 1s
meanings:
  - metrics: [mysql_global_status_commands_total]
    labels: {command: [show_*, admin_commands, set_option]}
    signal: exporter
  # A prepared statement is also counted under what it does, such as select.
  - metrics: [mysql_global_status_commands_total]
    labels: {command: [stmt_*, execute_sql, prepare_sql, dealloc_sql]}
    signal: other
    category: load
  - metrics: [mysql_global_status_commands_total]
    signal: requests
    group: mysql_commands
  - metrics: [mysql_global_status_threads_running]
    signal: waiting
    type: gauge
    group: mysql_commands
  - metrics: [mysql_global_status_connection_errors_total]
    labels: {error: [max_connections, internal]}
    signal: failures
    group: mysql_commands
  # No total counts the statements that fail, but the storage engine rolls each of them back.
  - metrics: [mysql_global_status_handlers_total]
    labels: {handler: [rollback]}
    signal: failures
    group: mysql_commands
  - metrics: [mysql_global_status_innodb_deadlocks, mysql_global_status_max_statement_time_exceeded, mysql_global_status_max_execution_time_exceeded]
    signal: failures
    type: counter
    group: mysql_commands

  - metrics: [mysql_up]
    signal: up
  - metrics: [mysql_global_status_uptime]
    signal: uptime
    type: gauge
    unit: seconds
  - metrics: [mysql_global_status_threads_connected]
    signal: resource
    type: gauge
    group: mysql_connections
  - metrics: [mysql_global_variables_max_connections]
    signal: limit
    type: gauge
    group: mysql_connections
  - metrics:
      - mysql_global_variables_read_only
      - mysql_global_variables_super_read_only
      - mysql_slave_status_*_running
      - mysql_global_status_slave_running
      - mysql_global_status_wsrep_ready
      - mysql_global_status_wsrep_connected
    signal: flag
    type: gauge
  - metrics: [mysql_exporter_*, mysqld_exporter_*, mysql_*_info, mysql_transaction_isolation, mysql_global_variables_*]
    signal: exporter
  - metrics: [mysql_global_status_uptime_since_flush_status, mysql_global_status_max_used_connections_time, mysql_*_timestamp_seconds]
    signal: clock
  - metrics: [mysql_global_status_max_used_*, mysql_global_status_*_time_max, mysql_global_status_tc_log_max_pages_used, mysql_global_status_key_blocks_used]
    signal: peak
  # InnoDB's own threads do most of the reading and writing of its files, in bursts.
  - metrics:
      - mysql_global_status_innodb_data_fsyncs
      - mysql_global_status_innodb_data_read
      - mysql_global_status_innodb_data_reads
      - mysql_global_status_innodb_data_writes
      - mysql_global_status_innodb_data_written
      - mysql_global_status_innodb_pages_created
      - mysql_global_status_innodb_pages_read
      - mysql_global_status_syncs
    signal: housekeeping
    type: counter
    category: io
  - metrics:
      - mysql_global_status_aria_*
      - mysql_global_status_buffer_pool_pages
      - mysql_global_status_innodb_history_list_length
      - mysql_global_status_innodb_checkpoint_*
      - mysql_global_status_innodb_lsn_last_checkpoint
      - mysql_global_status_innodb_dblwr_*
      - mysql_global_status_innodb_pages_written
      - mysql_global_status_innodb_master_thread_*
      - mysql_global_status_innodb_buffer_pool_bytes_dirty
      - mysql_global_status_buffer_pool_dirty_pages
      - mysql_global_status_buffer_pool_page_changes_total
    signal: housekeeping
    category: io
  - metrics: [mysql_global_status_innodb_row_lock_time]
    signal: other
    type: counter
    unit: milliseconds
    category: latency
  - metrics: [mysql_global_status_slow_queries, mysql_global_status_innodb_row_lock_waits, mysql_global_status_table_locks_waited]
    signal: other
    type: counter
    category: latency
  - metrics: [mysql_slave_status_seconds_behind_master, mysql_slave_status_seconds_behind_source]
    signal: other
    type: gauge
    category: latency
  - metrics: [mysql_global_status_aborted_*, mysql_global_status_access_denied_errors]
    signal: other
    type: counter
    category: errors
  - metrics:
      - mysql_global_status_queries
      - mysql_global_status_questions
      - mysql_global_status_connections
      - mysql_global_status_bytes_*
      - mysql_global_status_threads_created
      - mysql_global_status_created_tmp_*
      - mysql_global_status_opened_*
      - mysql_global_status_select_*
      - mysql_global_status_sort_*
      - mysql_global_status_rows_*
      - mysql_global_status_*_requests
      - mysql_global_status_table_locks_immediate
      - mysql_global_status_table_open_cache_hits
      - mysql_global_status_table_open_cache_misses
      - mysql_global_status_innodb_buffer_pool_reads
      - mysql_global_status_innodb_log_w*
      - mysql_global_status_innodb_os_log_written
    signal: other
    type: counter
  - metrics: [mysql_*]
    signal: other
