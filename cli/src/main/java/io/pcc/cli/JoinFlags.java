package io.pcc.cli;

import io.pcc.cli.agent.ClusterOptions;
import io.pcc.cli.verbs.NodeName;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.manifest.BackendSpec;
import io.pcc.transport.Address;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The flags for joining a coordinator. */
final class JoinFlags {
  static final Duration LEASE_WAIT = Duration.ofSeconds(30);

  @Option(
      names = "--coordinator",
      paramLabel = "HOST:PORT",
      description = "Share the origin with the other nodes of this coordinator.")
  private @Nullable Address coordinator;

  @Option(
      names = "--node",
      paramLabel = "NAME",
      converter = NodeName.class,
      description = "This node's name there. Default: the host's name.")
  private @Nullable String node;

  @Option(
      names = "--listen",
      paramLabel = "HOST:PORT",
      description =
          "Where other nodes reach this one. Default: any port, on the route to the coordinator.")
  private @Nullable Address listen;

  @Option(
      names = "--lease-wait",
      paramLabel = "TIME",
      description =
          "Fail a call with EIO once the file's owner, or the coordinator, has been silent this long. Default: 30s.")
  private @Nullable Duration leaseWait;

  @Mixin private TlsFlags tlsFlags = new TlsFlags();

  /** Returns null for a mount with no coordinator. */
  @Nullable ClusterOptions options(BackendSpec backend) throws IOException {
    if (coordinator == null) {
      if (node != null || listen != null || leaseWait != null || tlsFlags.areGiven()) {
        throw new InvalidInputException(
            "--node, --listen, --lease-wait, --tls and --insecure need --coordinator");
      }
      return null;
    }
    Duration wait =
        Quantities.checkLeaseWait(
            Optional.ofNullable(leaseWait).or(backend::leaseWait).orElse(LEASE_WAIT));
    return new ClusterOptions(
        coordinator,
        node != null
            ? node
            : NodeName.check(Files.readString(Path.of("/proc/sys/kernel/hostname")).strip()),
        tlsFlags.tlsOptions(),
        listen,
        wait);
  }
}
