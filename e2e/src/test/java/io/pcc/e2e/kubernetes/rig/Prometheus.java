package io.pcc.e2e.kubernetes.rig;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.transport.Address;
import java.io.IOException;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * A real Prometheus, which scrapes what the chart's PodMonitors select, through the API server's
 * proxy.
 */
public final class Prometheus implements AutoCloseable {
  private final Path directory = Rig.newScratch();
  private final String address = "127.0.0.1:" + Rig.freePort();
  private final Process proxy;
  private final Process server;

  public Prometheus(Kubectl kubectl) throws IOException {
    Requirements.program("prometheus");
    String rendered =
        kubectl
            .command(
                "deploy/render",
                "--api-versions=monitoring.coreos.com/v1",
                "--show-only=templates/monitoring.yaml")
            .ok();
    Path manifests = Files.writeString(directory.resolve("chart.yaml"), rendered);
    List<JsonNode> resources =
        new ObjectMapper()
            .readerFor(JsonNode.class)
            .<JsonNode>readValues(
                kubectl.run("label", "--local", "-f", manifests, "read=yes", "-o", "json").ok())
            .readAll();
    String proxyAddress = "127.0.0.1:" + Rig.freePort();
    List<Object> targets = new ArrayList<>();
    for (JsonNode resource : resources) {
      switch (resource.get("kind").asText()) {
        case "PodMonitor" ->
            pathsOf(kubectl, resource)
                .forEach(
                    path ->
                        targets.add(
                            Map.of(
                                "targets",
                                List.of(proxyAddress),
                                "labels",
                                Map.of("__metrics_path__", path, "instance", path))));
        case "PrometheusRule" ->
            Files.writeString(directory.resolve("rules.json"), resource.get("spec").toString());
        default -> {}
      }
    }
    Path config =
        Files.writeString(
            directory.resolve("config.json"),
            new ObjectMapper()
                .writeValueAsString(
                    Map.of(
                        "global",
                        Map.of("scrape_interval", "2s"),
                        "rule_files",
                        List.of("rules.json"),
                        "scrape_configs",
                        List.of(Map.of("job_name", "pcc", "static_configs", targets)))));
    proxy =
        kubectl.start(
            "proxy",
            "--address=127.0.0.1",
            "--port=" + Address.parse(proxyAddress).port(),
            "--accept-paths=/proxy/metrics$");
    server =
        Shell.builder(
                "prometheus",
                "--config.file=" + config,
                "--storage.tsdb.path=" + directory.resolve("data"),
                "--web.listen-address=" + address)
            .redirectErrorStream(true)
            .redirectOutput(directory.resolve("log").toFile())
            .start();
  }

  /** The current values of the series that the expression selects. */
  public List<Double> query(String expression) {
    return api("query?query=" + URLEncoder.encode(expression, UTF_8))
        .get("result")
        .valueStream()
        .map(series -> Double.valueOf(series.at("/value/1").asText()))
        .toList();
  }

  public JsonNode api(String path) {
    return PccMount.json(Shell.get(address + "/api/v1/" + path)).get("data");
  }

  @Override
  public void close() {
    List.of(server, proxy).forEach(process -> process.destroyForcibly().onExit().join());
    Shell.run("rm", "-rf", "--one-file-system", directory);
  }

  private static List<String> pathsOf(Kubectl kubectl, JsonNode monitor) {
    JsonNode endpoint = monitor.at("/spec/podMetricsEndpoints/0");
    String selector =
        monitor
            .at("/spec/selector/matchLabels")
            .propertyStream()
            .map(label -> label.getKey() + "=" + label.getValue().asText())
            .collect(joining(","));
    return kubectl
        .get("-n", ClusterFixture.SYSTEM, "pods", "-l", selector)
        .get("items")
        .valueStream()
        .flatMap(
            pod ->
                pod.at("/spec/containers/0/ports")
                    .valueStream()
                    .filter(port -> port.get("name").equals(endpoint.get("port")))
                    .map(
                        port ->
                            "/api/v1/namespaces/%s/pods/%s:%s/proxy%s"
                                .formatted(
                                    ClusterFixture.SYSTEM,
                                    pod.at("/metadata/name").asText(),
                                    port.get("containerPort"),
                                    endpoint.get("path").asText())))
        .toList();
  }
}
