package io.pcc.cli.agent;

import io.pcc.cluster.CoordinatorClient;
import io.pcc.cluster.Joining;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Cluster;
import io.pcc.mount.Failure;
import io.pcc.proto.control.Stats;
import io.pcc.transport.Address;
import io.pcc.transport.Identity;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** The command-line options for joining a coordinator. {@code listen} is null for the default. */
public record ClusterOptions(
    Address coordinator,
    String node,
    Protection protection,
    @Nullable Address listen,
    Duration leaseWait)
    implements Cluster {
  /** Waits for a coordinator that is still starting. */
  @Override
  public Joining awaitCoordinator() throws Failure {
    Joining joining = expectCoordinator();
    try {
      new CoordinatorClient(coordinator, joining.security()).await(node, leaseWait);
      return joining;
    } catch (IOException e) {
      throw new Failure("cannot join: " + e.getMessage());
    }
  }

  @Override
  public Joining expectCoordinator() throws Failure {
    try {
      return new Joining(
          () -> coordinator, node, protection.loadAs(Identity.node(node)), listen, leaseWait);
    } catch (IOException e) {
      throw new Failure("cannot join: " + e.getMessage());
    }
  }

  @Override
  public void describe(Stats.Builder stats) {
    stats
        .setNode(node)
        .setCoordinator(coordinator.toString())
        .setTls(protection.tls())
        .setInsecure(protection.insecure());
  }

  ClusterOptions from(BytePath workingDirectory) {
    return protection.tls().isEmpty()
        ? this
        : new ClusterOptions(
            coordinator,
            node,
            new Protection(
                workingDirectory.resolve(protection.tls()).text(), protection.insecure()),
            listen,
            leaseWait);
  }

  void writeTo(DataOutputStream out) throws IOException {
    out.writeUTF(coordinator.toString());
    out.writeUTF(node);
    out.writeUTF(protection.tls());
    out.writeBoolean(protection.insecure());
    out.writeUTF(listen == null ? "" : listen.toString());
    out.writeLong(leaseWait.toMillis());
  }

  static ClusterOptions readFrom(DataInputStream in) throws IOException {
    Address coordinator = Address.parse(in.readUTF());
    String node = in.readUTF();
    Protection protection = new Protection(in.readUTF(), in.readBoolean());
    String listen = in.readUTF();
    return new ClusterOptions(
        coordinator,
        node,
        protection,
        listen.isEmpty() ? null : Address.parse(listen),
        Duration.ofMillis(in.readLong()));
  }
}
