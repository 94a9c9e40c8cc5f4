package io.pcc.transport;

import io.pcc.proto.lease.Description;
import io.pcc.protocol.Overview;
import java.time.Duration;

/** Encodes and decodes the coordinator's overview. */
public final class OverviewCodec {
  private OverviewCodec() {}

  public static Description encode(Overview overview) {
    Description.Builder out =
        Description.newBuilder().setOmitted(overview.omitted()).setInGrace(overview.inGrace());
    for (Overview.Node node : overview.nodes()) {
      out.addNodesBuilder()
          .setName(node.name())
          .setState(node.state())
          .setAddress(node.address())
          .setSilentMillis(node.silent().toMillis())
          .setLeases(node.leases())
          .setWriteLeases(node.writeLeases())
          .setIntent(FieldCodec.encode(node.intent()))
          .setLeasesKnown(node.leasesKnown());
    }
    for (Overview.Lease lease : overview.leases()) {
      out.addLeasesBuilder()
          .setKey(FieldCodec.encode(lease.key()))
          .setPath(lease.path())
          .setKindValue(FieldCodec.number(lease.kind()))
          .setModeValue(FieldCodec.number(lease.mode()))
          .addAllHolders(lease.holders());
    }
    for (Overview.Waiter waiter : overview.waiters()) {
      out.addWaitersBuilder()
          .setKey(FieldCodec.encode(waiter.key()))
          .setPath(waiter.path())
          .setNode(waiter.node())
          .setWantValue(FieldCodec.number(waiter.accessLevel()))
          .setWaitedMillis(waiter.waited().toMillis())
          .addAllWaitsFor(waiter.waitsFor());
    }
    return out.build();
  }

  public static Overview decode(Description in) {
    return new Overview(
        in.getNodesList().stream().map(OverviewCodec::decode).toList(),
        in.getLeasesList().stream().map(OverviewCodec::decode).toList(),
        in.getWaitersList().stream().map(OverviewCodec::decode).toList(),
        in.getOmitted(),
        in.getInGrace());
  }

  private static Overview.Node decode(Description.Node in) {
    return new Overview.Node(
        in.getName(),
        in.getState(),
        in.getAddress(),
        Duration.ofMillis(in.getSilentMillis()),
        in.getLeases(),
        in.getWriteLeases(),
        FieldCodec.decode(in.getIntent()),
        in.getLeasesKnown());
  }

  private static Overview.Lease decode(Description.Lease in) {
    return new Overview.Lease(
        FieldCodec.decode(in.getKey()),
        in.getPath(),
        FieldCodec.kind(in.getKindValue()),
        FieldCodec.mode(in.getModeValue()),
        in.getHoldersList());
  }

  private static Overview.Waiter decode(Description.Waiter in) {
    return new Overview.Waiter(
        FieldCodec.decode(in.getKey()),
        in.getPath(),
        in.getNode(),
        FieldCodec.want(in.getWantValue()),
        Duration.ofMillis(in.getWaitedMillis()),
        in.getWaitsForList());
  }
}
