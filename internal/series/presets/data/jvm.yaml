# The JVM, as served by simpleclient, client_java 1.x, the JMX exporter and Micrometer, and Spring Boot's web server.
detect: [jvm_*, jmx_*, java_lang_*, http_server_requests_seconds]
meanings:
  - metrics: [jvm_info, jvm_runtime_info, jmx_*, application_started_time_seconds, application_ready_time_seconds]
    signal: exporter
  - metrics: [jvm_*_created]
    signal: clock

  - metrics: [jvm_memory_bytes_used, jvm_memory_used_bytes]
    labels: {area: [heap]}
    signal: heap
    group: jvm_heap
  - metrics: [jvm_memory_bytes_max, jvm_memory_max_bytes]
    labels: {area: [heap]}
    signal: limit
    group: jvm_heap
  # This is the old generation after a collection, and so what a leak makes grow.
  - metrics: [jvm_gc_live_data_size_bytes]
    signal: resource
    group: jvm_live_data
  - metrics: [jvm_gc_max_data_size_bytes]
    signal: limit
    group: jvm_live_data
  - metrics: [process_files_open_files]
    signal: resource
    group: process_files
  - metrics: [process_files_max_files]
    signal: limit
    group: process_files
  - metrics: [process_uptime_seconds]
    signal: uptime

  - metrics:
      - jvm_threads_peak*
      - jvm_*_seconds_max
      - http_server_requests_*_max
      - http_client_requests_*_max
      - hikaricp_*_seconds_max
      - tomcat_*_max_seconds
      - tomcat_sessions_active_max_sessions
      - java_lang_*_Peak*
    signal: peak
  - metrics:
      - jvm_memory_*max*
      - jvm_memory_*init*
      - jvm_memory_limit_bytes
      - hikaricp_connections_max
      - hikaricp_connections_min
      - jdbc_connections_max
      - jdbc_connections_min
      - tomcat_*_config_max_*
    signal: limit
  # The pools of the heap fill and are emptied by turns.
  - metrics: [jvm_gc_*, jvm_memory_pool_*, jvm_memory_used_after_last_gc_bytes, jvm_memory_usage_after_gc*, java_lang_*Collection*, java_lang_*LastGcInfo*]
    signal: housekeeping
    category: memory
  - metrics: [jvm_compilation_*, jvm_class*, java_lang_Compilation_*, java_lang_ClassLoading_*]
    signal: housekeeping
  - metrics: [jvm_memory_*, jvm_buffer_*]
    signal: resource
    category: memory
  - metrics: [jvm_threads_deadlocked*]
    signal: other
    category: errors
  - metrics: [java_lang_Runtime_Uptime, java_lang_Runtime_StartTime]
    signal: clock

  - metrics: [http_server_requests_seconds]
    signal: latency
    group: http_server_requests
  - metrics: [http_server_requests_active_seconds_gcount, http_server_requests_active_seconds_active_count]
    signal: waiting
    unit: none
    group: http_server_requests
  # These are the ages of the requests in progress. They are served as a summary, but they also fall.
  - metrics: [http_server_requests_active_seconds*, http_client_requests_active_seconds*]
    signal: clock
  # These count the same requests again, or steps of them.
  - metrics:
      - jvm_*
      - java_lang_*
      - tomcat_global_*
      - tomcat_servlet_*
      - tomcat_sessions_*
      - hikaricp_*
      - jdbc_*
      - executor_*
      - logback_*
      - log4j2_*
      - spring_security_*
      - spring_data_*
    signal: other
