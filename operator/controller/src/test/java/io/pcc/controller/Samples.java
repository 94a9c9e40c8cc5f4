package io.pcc.controller;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.pcc.controller.view.Installation;
import io.pcc.crds.api.CacheRule;
import io.pcc.crds.api.PccBackend;
import java.util.List;
import java.util.Map;

/** Resources as the API server would return them, with defaults filled in. */
public final class Samples {
  public static final Installation INSTALLATION =
      new Installation(
          "pcc-system",
          "operator",
          "10.0.0.1",
          "pcc:1",
          "Never",
          List.of("/mnt"),
          Map.of("os", "linux"));
  public static final String CLAIM = "{persistentVolumeClaim: {namespace: ml, name: sets}}";

  private Samples() {}

  public static <T> T parse(String yaml, Class<T> type) {
    return new KubernetesSerialization().unmarshal("---\n" + yaml, type);
  }

  public static PccBackend backend(String name, String origin, String fields) {
    ObjectNode spec =
        (ObjectNode)
            parse(
                """
        {cache: {paths: [/mnt/nvme]}, restoreAfter: 5s, restoreEvery: 60s, revalidate: 3s, leaseWait: 30s,
         passthrough: true, readOnly: false, durability: Node, allowedNamespaces: [ml]}""",
                JsonNode.class);
    spec.setAll((ObjectNode) parse("{origin: " + origin + ", " + fields + "}", JsonNode.class));
    return parse(
        "{metadata: {name: " + name + ", uid: " + name + ", generation: 1}, spec: " + spec + "}",
        PccBackend.class);
  }

  public static CacheRule rule(String namespace, String name, String match, int priority) {
    return parse(
        "{metadata: {namespace: %s, name: %s, uid: %s, generation: 1}, spec: {backend: sets, match: '%s', mode: ReadWrite, priority: %d}}"
            .formatted(namespace, name, name, match, priority),
        CacheRule.class);
  }
}
