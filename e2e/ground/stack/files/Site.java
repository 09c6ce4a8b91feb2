import io.opentelemetry.context.Context;
import io.opentelemetry.exporter.prometheus.PrometheusMetricReader;
import io.opentelemetry.instrumentation.api.instrumenter.Instrumenter;
import io.opentelemetry.instrumentation.api.semconv.http.HttpServerAttributesExtractor;
import io.opentelemetry.instrumentation.api.semconv.http.HttpServerAttributesGetter;
import io.opentelemetry.instrumentation.api.semconv.http.HttpServerMetrics;
import io.opentelemetry.instrumentation.runtimemetrics.java8.RuntimeMetrics;
import io.opentelemetry.sdk.OpenTelemetrySdk;
import io.opentelemetry.sdk.metrics.SdkMeterProvider;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.eclipse.jetty.io.Content;
import org.eclipse.jetty.server.Handler;
import org.eclipse.jetty.server.Request;
import org.eclipse.jetty.server.Response;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.ServerConnector;
import org.eclipse.jetty.util.Callback;
import org.eclipse.jetty.util.thread.QueuedThreadPool;

/** This joins Jetty to OpenTelemetry's standard metrics, and has its page ask the dependency first. */
public class Site extends Handler.Abstract {
  private final PrometheusMetricReader reader = new PrometheusMetricReader(true, null);
  private final Queue<byte[]> uploads = new ConcurrentLinkedQueue<>();
  private final Instrumenter<Request, Response> instrumenter;

  Site() {
    SdkMeterProvider meters = SdkMeterProvider.builder().registerMetricReader(reader).build();
    OpenTelemetrySdk telemetry = OpenTelemetrySdk.builder().setMeterProvider(meters).build();
    RuntimeMetrics.create(telemetry);
    instrumenter = Instrumenter.<Request, Response>builder(telemetry, "site", Request::getMethod)
        .addAttributesExtractor(HttpServerAttributesExtractor.create(new Attributes()))
        .addOperationMetrics(HttpServerMetrics.get())
        .buildInstrumenter();
  }

  public static void main(String[] arguments) throws Exception {
    // The acceptor and the selector each keep one of the pool's threads.
    QueuedThreadPool threads = new QueuedThreadPool({{.PoolSize}} + 2);
    threads.setReservedThreads(0);
    Server server = new Server(threads);
    ServerConnector connector = new ServerConnector(server, 1, 1);
    URI address = URI.create("http://{{.Address}}");
    connector.setHost(address.getHost());
    connector.setPort(address.getPort());
    server.addConnector(connector);
    server.setHandler(new Site());
    server.start();
  }

  @Override
  public boolean handle(Request request, Response response, Callback callback) throws IOException {
    if (request.getHttpURI().getPath().equals("/metrics")) {
      ByteArrayOutputStream text = new ByteArrayOutputStream();
      new PrometheusTextFormatWriter(false).write(text, reader.collect());
      response.getHeaders().put("Content-Type", PrometheusTextFormatWriter.CONTENT_TYPE);
      response.write(true, ByteBuffer.wrap(text.toByteArray()), callback);
      return true;
    }
    Context context = instrumenter.start(Context.root(), request);
    Callback measured = Callback.from(() -> instrumenter.end(context, request, response, null), callback);
    response.write(true, ByteBuffer.wrap(answer(request, response)), measured);
    return true;
  }

  /** Sets the status, and returns the body. */
  private byte[] answer(Request request, Response response) {
    try {
      switch (request.getHttpURI().getPath()) {
        case "/data" -> {
          URI call = URI.create("http://{{.Dependency}}" + request.getHttpURI().getPathQuery());
          try (InputStream body = call.toURL().openStream()) {
            response.setStatus(200);
            return body.readAllBytes();
          }
        }
        case "/uploads" -> {
          uploads.add(Content.Source.asInputStream(request).readAllBytes());
          response.setStatus(200);
        }
        default -> response.setStatus(404);
      }
    } catch (IOException failure) {
      response.setStatus(500);
    }
    return new byte[0];
  }

  /** This tells OpenTelemetry how to read Jetty's requests and responses. */
  private static class Attributes implements HttpServerAttributesGetter<Request, Response> {
    public String getHttpRequestMethod(Request request) {
      return request.getMethod();
    }

    public String getUrlScheme(Request request) {
      return request.getHttpURI().getScheme();
    }

    public String getUrlPath(Request request) {
      return request.getHttpURI().getPath();
    }

    public String getUrlQuery(Request request) {
      return request.getHttpURI().getQuery();
    }

    public List<String> getHttpRequestHeader(Request request, String name) {
      return request.getHeaders().getValuesList(name);
    }

    public Integer getHttpResponseStatusCode(Request request, Response response, Throwable error) {
      return response.getStatus();
    }

    public List<String> getHttpResponseHeader(Request request, Response response, String name) {
      return response.getHeaders().getValuesList(name);
    }
  }
}
