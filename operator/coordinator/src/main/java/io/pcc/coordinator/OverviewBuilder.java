package io.pcc.coordinator;

import io.pcc.protocol.Overview;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;

/**
 * Builds an overview of the coordinator's state for one node, or for all nodes if the name is
 * empty.
 */
record OverviewBuilder(
    LeaseTable table, MemberTable memberTable, Arbiter arbiter, String node, long now) {
  Overview build(int limit) {
    List<Overview.Lease> leases = new ArrayList<>();
    AtomicLong omitted = new AtomicLong();
    // A limit of 0, which each node uses before it mounts, skips the table scan.
    for (boolean outlastsSession : limit == 0 ? List.<Boolean>of() : List.of(true, false)) {
      table.forEach(
          lease ->
              lease.outlastsSession() == outlastsSession
                  && lease.holders().stream().anyMatch(holder -> isSelected(holder.member)),
          (key, lease) -> {
            if (leases.size() < limit) {
              leases.add(
                  new Overview.Lease(
                      key,
                      table.path(key),
                      lease.kind(),
                      lease.mode(),
                      names(lease.holders().stream().map(holder -> holder.member))));
            } else {
              omitted.incrementAndGet();
            }
          });
    }
    return new Overview(
        memberTable.all().stream().filter(this::isSelected).map(this::describe).toList(),
        leases,
        arbiter
            .waiting()
            .filter(
                request ->
                    isSelected(request.from())
                        || arbiter.blockingNodes(request).stream().anyMatch(this::isSelected))
            .limit(limit)
            .map(this::describe)
            .toList(),
        omitted.get(),
        memberTable.inGrace());
  }

  private boolean isSelected(Member member) {
    return node.isEmpty() || node.equals(member.name());
  }

  private Overview.Node describe(Member member) {
    return new Overview.Node(
        member.name(),
        !member.inSession ? "lost" : member.isSilent(now) ? "silent" : "connected",
        member.address,
        Duration.ofNanos(now - member.lastHeartbeatAt),
        member.holder.leases,
        member.holder.writeLeases,
        member.intent,
        memberTable.hasReclaimed(member));
  }

  private Overview.Waiter describe(Arbiter.Request request) {
    return new Overview.Waiter(
        request.acquire().key(),
        request.acquire().path(),
        request.from().name(),
        request.acquire().accessLevel(),
        Duration.ofNanos(now - request.since()),
        names(arbiter.blockingNodes(request).stream()));
  }

  private static List<String> names(Stream<Member> nodes) {
    return nodes.map(Member::name).distinct().sorted().toList();
  }
}
