package io.pcc.cli.kubectl;

import io.grpc.Server;
import io.grpc.stub.StreamObserver;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.coordinator.certificates.Authority;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.AdminGrpc;
import io.pcc.proto.admin.ClusterView;
import io.pcc.proto.admin.SpreadRequest;
import io.pcc.proto.admin.TaskAnswer;
import io.pcc.proto.admin.ViewRequest;
import io.pcc.proto.control.Stats;
import io.pcc.transport.Address;
import io.pcc.transport.BootstrapTls;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Pem;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.time.Duration;
import java.time.Instant;
import picocli.CommandLine;

/**
 * The plugin's part of the training run for the JDK's AOT cache: gets a status from a stub server
 * on loopback.
 */
public final class PluginAotTraining {
  private PluginAotTraining() {}

  public static void run(CommandLine plugin)
      throws IOException, GeneralSecurityException, CommandException {
    plugin.execute("--help");
    plugin.execute("status", "--help");
    plugin.parseArgs("status", "backend", "--context", "name", "--node", "node", "-o", "wide");
    Authority authority = Authority.create(Instant.now());
    Authority.Issued issued = authority.issue(Identity.COORDINATOR, Duration.ofDays(1));
    Server server =
        GrpcEndpoints.serve(
            new Address("127.0.0.1", 0),
            new BootstrapTls.ServerSide(
                new Tls(
                    new Pem(authority.root().certificate(), issued.certificate(), issued.key()))),
            new StubAdminService(),
            Runnable::run,
            1);
    var _ = new ProcessBuilder("/bin/sh", "-c", "").start().onExit().join();
    LeaderClient.preload();
    try (LeaderClient leader =
        new LeaderClient(
            new Address("127.0.0.1", server.getPort()),
            authority.root().certificate(),
            "token",
            server::shutdownNow)) {
      ClusterStatus status = ClusterStatus.snapshot(leader, "", new NodeFilter());
      new Output().json(status.json());
      new StatusScreen(status, null, new Output()).print();
    }
  }

  private static final class StubAdminService extends AdminGrpc.AdminImplBase {
    @Override
    public void view(ViewRequest request, StreamObserver<ClusterView> response) {
      ClusterView.Builder view = ClusterView.newBuilder();
      view.addBackendsBuilder().addNodesBuilder().setCaching(true);
      response.onNext(view.build());
      response.onCompleted();
    }

    @Override
    public void spread(SpreadRequest request, StreamObserver<TaskAnswer> responses) {
      responses.onNext(
          TaskAnswer.newBuilder()
              .setStats(Stats.newBuilder().setUsedBytes(1 << 20).putCounters("hits", 1))
              .build());
      responses.onCompleted();
    }
  }
}
