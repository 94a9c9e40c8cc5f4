package io.pcc.controller.leases;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.InvalidProtocolBufferException;
import io.fabric8.kubernetes.api.model.ConfigMap;
import io.fabric8.kubernetes.api.model.ConfigMapBuilder;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.pcc.controller.view.Installation;
import io.pcc.coordinator.service.Records;
import io.pcc.proto.lease.StoredNode;
import io.pcc.protocol.NodeRecord;
import io.pcc.transport.Fields;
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

/** One ConfigMap per node of a backend, holding a {@code StoredNode} message. Each write is conditional on the resourceVersion, and a new coordinator rewrites every record as it loads it, which fences off late writes by the previous one. */
final class ConfigMapRecords implements Records {
  private static final String KEY = "node";
  private static final String WRITER = "pcc.io/coordinator";
  private static final int LOADING_THREADS = 16;
  private static final int TRIES = 8;
  private static final long PAUSE = Duration.ofMillis(250).toNanos();

  private interface Request {
    void send() throws IOException;
  }

  private final KubernetesClient client;
  private final String namespace;
  private final String backend;
  private final BooleanSupplier leads;
  private final String writer = UUID.randomUUID().toString();
  private final Map<String, String> versions = new ConcurrentHashMap<>();

  ConfigMapRecords(
      KubernetesClient client, String namespace, String backend, BooleanSupplier leads) {
    this.client = client;
    this.namespace = namespace;
    this.backend = backend;
    this.leads = leads;
  }

  @Override
  public void confirm() throws IOException {
    if (!leads.getAsBoolean()) {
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
    persistently(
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
                          Base64.getEncoder().encodeToString(Fields.encode(record).toByteArray()))
                      .build());
          note(name, version == null ? map.create() : map.update());
        });
  }

  @Override
  public void delete(String cache) throws IOException {
    String name = nameOf(cache);
    persistently(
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
          Fields.decode(
              StoredNode.parseFrom(
                  Base64.getDecoder().decode(map.getBinaryData().getOrDefault(KEY, ""))));
      confirm();
      note(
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
  private void persistently(String name, Request request) throws IOException {
    for (int tries = 1; ; tries++) {
      try {
        if (tries > 1) {
          note(name, client.configMaps().inNamespace(namespace).withName(name).get());
        }
        confirm();
        request.send();
        return;
      } catch (KubernetesClientException e) {
        if (tries == TRIES) {
          throw new IOException(
              "cannot write ConfigMap " + namespace + "/" + name + ": " + e.getMessage(), e);
        }
        confirm();
        LockSupport.parkNanos(PAUSE);
      }
    }
  }

  private void note(String name, @Nullable ConfigMap map) {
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
