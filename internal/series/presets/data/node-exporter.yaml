# node_exporter. What its textfile collector serves under other names is left to the guess.
detect: [node_exporter_build_info, node_scrape_collector_*, node_cpu_seconds_total, node_memory_*, node_load1]
meanings:
  - metrics: [node_scrape_*, node_textfile_scrape_error, node_*_info, node_os_version]
    signal: exporter
  - metrics: [node_boot_time_seconds]
    signal: startTime
  - metrics:
      - node_time_seconds
      - node_textfile_mtime_seconds
      - node_*_timestamp_seconds
      - node_systemd_unit_start_time_seconds
      - node_systemd_timer_last_trigger_seconds
      - node_timex_maxerror_seconds
    signal: clock
  - metrics: [node_pressure_cpu_waiting_seconds_total, node_pressure_memory_waiting_seconds_total, node_vmstat_oom_kill]
    signal: saturation
    type: counter

  - metrics: [node_filefd_allocated]
    signal: resource
    group: node_filefd
  - metrics: [node_filefd_maximum]
    signal: limit
    group: node_filefd
  - metrics: [node_nf_conntrack_entries]
    signal: resource
    group: node_conntrack
  - metrics: [node_nf_conntrack_entries_limit]
    signal: limit
    group: node_conntrack
  - metrics: [node_memory_MemTotal_bytes, node_memory_SwapTotal_bytes, node_memory_CommitLimit_bytes, node_filesystem_size_bytes, node_processes_max_*]
    signal: limit
  - metrics: [node_memory_Dirty_bytes, node_memory_Writeback_bytes]
    signal: housekeeping
  - metrics: [node_cpu_seconds_total, node_memory_*_bytes]
    signal: resource
  - metrics: [node_network_up, node_network_carrier, node_filesystem_readonly, node_filesystem_device_error, node_timex_sync_status]
    signal: flag

  # These have no type.
  - metrics: [node_netstat_Tcp_CurrEstab, node_netstat_Ip_Forwarding, node_vmstat_nr_*]
    signal: other
    type: gauge
  - metrics: [node_netstat_*, node_vmstat_*]
    signal: other
    type: counter
  - metrics: [node_*]
    signal: other
