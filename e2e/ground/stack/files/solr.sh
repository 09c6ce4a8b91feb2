address={{.Address}}
# Debian's libraries are not the ones for which this JVM was built.
unset LD_LIBRARY_PATH
export SOLR_JAVA_HOME="{{.Programs}}/conda/lib/jvm" SOLR_LOGS_DIR="{{.Folder}}/logs" SOLR_PID_DIR="{{.Folder}}"
export SOLR_LOG_LEVEL=OFF SOLR_LOGS_REQUESTLOG_ENABLED=false SOLR_ULIMIT_CHECKS=false
# The optimising compiler would take most of a core for minutes after each start.
export SOLR_OPTS=-XX:TieredStopAtLevel=1
exec "{{.Programs}}/conda/libexec/apache-solr/bin/solr" start --foreground --user-managed --force \
  --memory 256m --port "${address#*:}" --solr-home "{{.Folder}}"
