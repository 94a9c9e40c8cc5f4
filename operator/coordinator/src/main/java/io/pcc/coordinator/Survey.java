package io.pcc.coordinator;

import io.pcc.protocol.Overview;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;

/** Builds an overview of the coordinator's state for one node, or for all nodes if the name is empty. */
record Survey(LeaseTable table, Members members, Arbiter arbiter, String node, long now) {
  Overview take(int limit) {
    List<Overview.Lease> leases = new ArrayList<>();
    AtomicLong omitted = new AtomicLong();
    // A limit of 0, which each node uses before it mounts, skips the table scan.
    for (boolean lasting : limit == 0 ? List.<Boolean>of() : List.of(true, false)) {
      table.forEach(
          lease ->
              lease.outlastsSession() == lasting
                  && lease.holders().stream().anyMatch(holder -> concerns(holder.member)),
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
        members.all().stream().filter(this::concerns).map(this::describe).toList(),
        leases,
        arbiter
            .waiting()
            .filter(
                request ->
                    concerns(request.from())
                        || arbiter.inTheWayOf(request).stream().anyMatch(this::concerns))
            .limit(limit)
            .map(this::describe)
            .toList(),
        omitted.get(),
        members.inGrace());
  }

  private boolean concerns(Member member) {
    return node.isEmpty() || node.equals(member.name());
  }

  private Overview.Node describe(Member member) {
    return new Overview.Node(
        member.name(),
        !member.inSession ? "lost" : member.isSilent(now) ? "silent" : "connected",
        member.address,
        Duration.ofNanos(now - member.heardAt),
        member.holder.leases,
        member.holder.writeLeases,
        member.intent,
        members.hasReclaimed(member));
  }

  private Overview.Waiter describe(Arbiter.Request request) {
    return new Overview.Waiter(
        request.ask().key(),
        request.ask().path(),
        request.from().name(),
        request.ask().want(),
        Duration.ofNanos(now - request.since()),
        names(arbiter.inTheWayOf(request).stream()));
  }

  private static List<String> names(Stream<Member> nodes) {
    return nodes.map(Member::name).distinct().sorted().toList();
  }
}
