# Debian's libraries are not the ones for which this JVM was built.
unset LD_LIBRARY_PATH
jdk="{{.Programs}}/conda/lib/jvm/bin"
# Solr's package has the libraries of Jetty and OpenTelemetry. None of Solr's own code is loaded.
server="{{.Programs}}/conda/libexec/apache-solr/server"
libraries=$server/solr-webapp/webapp/WEB-INF/lib
export CLASSPATH=.
for jar in "$server"/lib/ext/jetty-*.jar "$server"/lib/ext/slf4j-api-*.jar "$libraries"/opentelemetry-*.jar \
  "$libraries"/prometheus-*.jar "$server"/../modules/opentelemetry/lib/opentelemetry-sdk-logs-*.jar; do
  CLASSPATH=$CLASSPATH:$jar
done
[ -e Site.class ] || "$jdk/javac" -J-XX:TieredStopAtLevel=1 Site.java || exit
# The heap may outgrow the cgroup, so that a leak meets the cgroup's limit and not that of the JVM.
# The optimising compiler would take most of a core for minutes after each start.
exec "$jdk/java" -Xms64m -Xmn32m -Xmx1g -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Dhttp.maxConnections={{.PoolSize}} Site
