package io.pcc.objects.tree;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** A loopback server that responds as a test specifies. */
public final class MockServer implements AutoCloseable {
  public record RecordedRequest(String method, URI target, Headers headers, long at) {}

  public final List<RecordedRequest> requests = new CopyOnWriteArrayList<>();

  /** These handle one request each, before {@link #defaultHandler} does. */
  final Queue<HttpHandler> next = new ConcurrentLinkedQueue<>();

  public volatile HttpHandler defaultHandler = status(404);

  private final ExecutorService threads = Executors.newCachedThreadPool();
  private final HttpServer server;

  public MockServer() {
    System.setProperty("sun.net.httpserver.nodelay", "true");
    try {
      server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    server.setExecutor(threads);
    server.createContext("/", this::handle);
    server.start();
  }

  public String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort() + "/";
  }

  public List<String> header(String name) {
    return requests.stream().map(each -> each.headers.getFirst(name)).toList();
  }

  /** Headers are given as a name, then its value. */
  public static HttpHandler status(int status, String... headers) {
    return reply(status, new byte[0], headers);
  }

  static HttpHandler text(int status, String body, String... headers) {
    return reply(status, body.getBytes(UTF_8), headers);
  }

  static HttpHandler reply(int status, byte[] body, String... headers) {
    return exchange -> send(exchange, status, body, body.length, headers);
  }

  /** Serves an object and its ranges, and ignores conditional headers. */
  public static HttpHandler object(byte[] content, String... headers) {
    return cutAfter(Integer.MAX_VALUE, content, headers);
  }

  static HttpHandler cutAfter(int bytes, byte[] content, String... headers) {
    return exchange -> {
      String range = exchange.getRequestHeaders().getFirst("Range");
      if (range == null) {
        send(exchange, 200, content, bytes, headers);
        return;
      }
      String[] ends = range.split("[=-]", -1);
      int from = Integer.parseInt(ends[1]);
      int last = Math.min(Integer.parseInt(ends[2]), content.length - 1);
      exchange
          .getResponseHeaders()
          .set("Content-Range", "bytes " + from + "-" + last + "/" + content.length);
      send(exchange, 206, Arrays.copyOfRange(content, from, last + 1), bytes, headers);
    };
  }

  static void send(HttpExchange exchange, int status, byte[] body, int maxBytes, String... headers)
      throws IOException {
    for (int i = 0; i < headers.length; i += 2) {
      exchange.getResponseHeaders().set(headers[i], headers[i + 1]);
    }
    boolean head = exchange.getRequestMethod().equals("HEAD");
    if (head) {
      exchange.getResponseHeaders().set("Content-Length", Integer.toString(body.length));
    }
    exchange.sendResponseHeaders(status, head || body.length == 0 ? -1 : body.length);
    if (!head && body.length > 0) {
      exchange.getResponseBody().write(body, 0, Math.min(maxBytes, body.length));
      exchange.getResponseBody().flush();
      if (maxBytes < body.length) {
        throw new IOException("cut");
      }
    }
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  private void handle(HttpExchange exchange) throws IOException {
    requests.add(
        new RecordedRequest(
            exchange.getRequestMethod(),
            exchange.getRequestURI(),
            exchange.getRequestHeaders(),
            System.nanoTime()));
    exchange.getRequestBody().readAllBytes();
    HttpHandler once = next.poll();
    (once != null ? once : defaultHandler).handle(exchange);
    exchange.close();
  }
}
