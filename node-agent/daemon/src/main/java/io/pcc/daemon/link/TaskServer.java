package io.pcc.daemon.link;

import io.grpc.BindableService;
import io.grpc.Server;
import io.pcc.transport.Address;
import io.pcc.transport.GrpcEndpoints;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.Executors;
import org.jspecify.annotations.Nullable;

/** Listens for the leader's tasks, once the node has a certificate. */
public final class TaskServer {
  private static final int MAX_CALLS = 16;

  private final String host;
  private final NodeCertificate certificate;
  private final BindableService service;
  private @Nullable Server server;

  public TaskServer(String host, NodeCertificate certificate, BindableService service) {
    this.host = host;
    this.certificate = certificate;
    this.service = service;
  }

  /** The first call starts the server. */
  public synchronized String address() {
    try {
      if (server == null) {
        // Not virtual threads: a task switches to users' credentials, which are per kernel thread.
        server =
            GrpcEndpoints.serve(
                new Address(host, 0),
                certificate.tls(),
                service,
                Executors.newCachedThreadPool(Thread.ofPlatform().daemon().name("task").factory()),
                MAX_CALLS);
      }
      return new Address(host, server.getPort()).toString();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
