package io.pcc.controller.leases;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.InvalidProtocolBufferException;
import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.ConfigMapBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.pcc.controller.view.Installation;
import io.pcc.coordinator.service.NodeRecordStore;
import io.pcc.proto.lease.StoredNode;
import io.pcc.protocol.NodeRecord;
import io.pcc.transport.FieldCodec;
import io.pcc.transport.MalformedException;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * One ConfigMap per node of a backend, holding a {@code StoredNode} message. Each write is
 * conditional on the resourceVersion, and a new coordinator rewrites every record as it loads it,
 * which fences off late writes by the previous one.
 */
final class ConfigMapRecords implements NodeRecordStore {
  private static final String KEY = "node";
  private static final String WRITER = "pcc.io/coordinator";
  private static final int LOADING_THREADS = 16;
  private static final int MAX_ATTEMPTS = 8;
  private static final long RETRY_DELAY = Duration.ofMillis(250).toNanos();

  private interface Request {
    void send() throws IOException;
  }

  private final KubernetesClient client;
  private final String namespace;
  private final String backend;
  private final BooleanSupplier isLeader;
  private final String writer = UUID.randomUUID().toString();
  private final Map<String, String> versions = new ConcurrentHashMap<>();

  ConfigMapRecords(
      KubernetesClient client, String namespace, String backend, BooleanSupplier isLeader) {
    this.client = client;
    this.namespace = namespace;
    this.backend = backend;
    this.isLeader = isLeader;
  }

  @Override
  public void checkOwnership() throws IOException {
    if (!isLeader.getAsBoolean()) {
      throw new IOException("this replica could not renew its lead");
    }
  }

  /** An unreadable record is an error: ignoring it could expose stale files. */
  @Override
  public List<NodeRecord> load() throws IOException {
    try (ExecutorService threads = Executors.newFixedThreadPool(LOADING_THREADS)) {
      List<Future<NodeRecord>> loads =
          client
              .configMaps()
              .inNamespace(namespace)
              .withLabel(Installation.BACKEND_LABEL, backend)
              .list()
              .getItems()
              .stream()
              .map(map -> threads.submit(() -> takeOver(map)))
              .toList();
      List<NodeRecord> records = new ArrayList<>();
      for (Future<NodeRecord> load : loads) {
        records.add(load.get());
      }
      return records;
    } catch (ExecutionException e) {
      throw new IOException(requireNonNull(e.getCause()).getMessage(), e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException();
    }
  }

  @Override
  public void store(NodeRecord record) throws IOException {
    String name = nameOf(record.membership().cache());
    withRetries(
        name,
        () -> {
          String version = versions.get(name);
          Resource<ConfigMap> map =
              client.resource(
                  new ConfigMapBuilder()
                      .withNewMetadata()
                      .withNamespace(namespace)
                      .withName(name)
                      .withResourceVersion(version)
                      .addToLabels(Installation.BACKEND_LABEL, backend)
                      .addToAnnotations(WRITER, writer)
                      .addToAnnotations("pcc.io/node", record.membership().node())
                      .endMetadata()
                      .addToBinaryData(
                          KEY,
                          Base64.getEncoder()
                              .encodeToString(FieldCodec.encode(record).toByteArray()))
                      .build());
          rememberVersion(name, version == null ? map.create() : map.update());
        });
  }

  @Override
  public void delete(String cache) throws IOException {
    String name = nameOf(cache);
    withRetries(
        name,
        () -> {
          String version = versions.get(name);
          if (version != null) {
            client
                .configMaps()
                .inNamespace(namespace)
                .withName(name)
                .lockResourceVersion(version)
                .delete();
            versions.remove(name);
          }
        });
  }

  private NodeRecord takeOver(ConfigMap map) throws IOException {
    String name = map.getMetadata().getName();
    try {
      NodeRecord record =
          FieldCodec.decode(
              StoredNode.parseFrom(
                  Base64.getDecoder().decode(map.getBinaryData().getOrDefault(KEY, ""))));
      checkOwnership();
      rememberVersion(
          name,
          client
              .resource(
                  new ConfigMapBuilder(map)
                      .editMetadata()
                      .addToAnnotations(WRITER, writer)
                      .endMetadata()
                      .build())
              .update());
      return record;
    } catch (InvalidProtocolBufferException | MalformedException e) {
      throw new IOException(
          "ConfigMap "
              + namespace
              + "/"
              + name
              + " can't be read ("
              + e.getMessage()
              + "); without it, the dirty files of its node could be read stale",
          e);
    }
  }

  /** A failed request may still have been applied, so a retry first rereads the resourceVersion. */
  private void withRetries(String name, Request request) throws IOException {
    for (int attempt = 1; ; attempt++) {
      try {
        if (attempt > 1) {
          rememberVersion(name, client.configMaps().inNamespace(namespace).withName(name).get());
        }
        checkOwnership();
        request.send();
        return;
      } catch (KubernetesClientException e) {
        if (attempt == MAX_ATTEMPTS) {
          throw new IOException(
              "cannot write ConfigMap " + namespace + "/" + name + ": " + e.getMessage(), e);
        }
        checkOwnership();
        LockSupport.parkNanos(RETRY_DELAY);
      }
    }
  }

  private void rememberVersion(String name, @Nullable ConfigMap map) {
    if (map == null) {
      versions.remove(name);
    } else {
      versions.put(name, map.getMetadata().getResourceVersion());
    }
  }

  private String nameOf(String cache) {
    return "pcc-node-" + backend + "-" + cache;
  }
}
