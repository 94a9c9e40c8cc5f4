package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.pcc.mount.Agent;
import io.pcc.mount.CommandException;
import io.pcc.transport.Address;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.util.concurrent.Executors;

/**
 * Serves one mount's metrics over plain HTTP, without authentication. Metrics contain no file
 * names.
 */
final class MetricsServer {
  private static final int THREADS = 4;

  private final PrometheusMeterRegistry meters =
      new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);
  private final HttpServer server;

  MetricsServer(Address address) throws CommandException {
    // Otherwise a few idle connections would occupy the threads forever.
    System.setProperty("sun.net.httpserver.maxReqTime", "10");
    try {
      server = HttpServer.create(address.resolve(), 0, "/metrics", this::handleScrape);
    } catch (IOException e) {
      throw new CommandException("cannot serve metrics on " + address + ": " + e.getMessage());
    }
    server.setExecutor(
        Executors.newFixedThreadPool(
            THREADS, Thread.ofPlatform().daemon().name("metrics").factory()));
  }

  void serve(Agent agent) {
    String node = agent.stats(false).getNode();
    meters.config().commonTags("node", node.isEmpty() ? "local" : node);
    new JvmMemoryMetrics().bindTo(meters);
    agent.registerMeters(meters, Tags.of("backend", "local"));
    agent.afterClose(() -> server.stop(0));
    server.start();
  }

  private void handleScrape(HttpExchange exchange) throws IOException {
    try (exchange) {
      byte[] text = meters.scrape().getBytes(UTF_8);
      exchange.getResponseHeaders().set("Content-Type", "text/plain; version=0.0.4");
      exchange.sendResponseHeaders(HttpURLConnection.HTTP_OK, text.length);
      exchange.getResponseBody().write(text);
    }
  }
}
