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
          .setIntent(Fields.encode(node.intent()))
          .setLeasesKnown(node.leasesKnown());
    }
    for (Overview.Lease lease : overview.leases()) {
      out.addLeasesBuilder()
          .setKey(Fields.encode(lease.key()))
          .setPath(lease.path())
          .setKindValue(Fields.number(lease.kind()))
          .setModeValue(Fields.number(lease.mode()))
          .addAllHolders(lease.holders());
    }
    for (Overview.Waiter waiter : overview.waiters()) {
      out.addWaitersBuilder()
          .setKey(Fields.encode(waiter.key()))
          .setPath(waiter.path())
          .setNode(waiter.node())
          .setWantValue(Fields.number(waiter.want()))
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
        Fields.decode(in.getIntent()),
        in.getLeasesKnown());
  }

  private static Overview.Lease decode(Description.Lease in) {
    return new Overview.Lease(
        Fields.decode(in.getKey()),
        in.getPath(),
        Fields.kind(in.getKindValue()),
        Fields.mode(in.getModeValue()),
        in.getHoldersList());
  }

  private static Overview.Waiter decode(Description.Waiter in) {
    return new Overview.Waiter(
        Fields.decode(in.getKey()),
        in.getPath(),
        in.getNode(),
        Fields.want(in.getWantValue()),
        Duration.ofMillis(in.getWaitedMillis()),
        in.getWaitsForList());
  }
}
