package io.pcc.cache.fs;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.NodeLeases;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The leases held for one change to names or attributes, and the owners that must be told its outcome. */
final class Change implements AutoCloseable {
  private record Told(Owner owner, long number) {}

  private final NodeLeases leases;
  private final Credentials who;
  private final List<Permit> permits = new ArrayList<>();
  private final Map<Node, Permit> leased = new LinkedHashMap<>();
  private final Map<Node, Told> owners = new HashMap<>();
  private final Map<Node, Owner.Outcome> outcomes = new HashMap<>();

  Change(NodeLeases leases, Credentials who) {
    this.leases = leases;
    this.who = who;
  }

  void pinName(Permit permit) {
    permits.add(permit);
  }

  /** Acquires the lease of a file or directory, or else notifies the node that owns it. */
  void include(Node file, boolean restore) throws ErrnoException {
    leases.retrying(
        () -> {
          Permit permit = leases.acquire(file, LeaseMode.WRITE);
          Owner owner = permit.owner();
          if (owner == null) {
            permits.add(permit);
            leased.put(file, permit);
          } else {
            owners.put(file, new Told(owner, owner.beginChange(who, restore)));
          }
          return permit;
        });
  }

  boolean isElsewhere(Node file) {
    return owners.containsKey(file);
  }

  void moved(Node file, BytePath path) {
    outcomes.put(file, new Owner.Outcome(path, false, false));
  }

  void deleted(Node file) {
    outcomes.put(file, new Owner.Outcome(BytePath.EMPTY, true, false));
  }

  void setMtime(Node file) {
    outcomes.put(file, new Owner.Outcome(BytePath.EMPTY, false, true));
  }

  @Override
  public void close() {
    List<Node> untold = new ArrayList<>(leased.keySet());
    untold.removeIf(node -> !requireNonNull(leased.get(node)).hasLapsed());
    try {
      owners.forEach(
          (file, told) -> {
            try {
              told.owner.endChange(
                  who, told.number, outcomes.getOrDefault(file, Owner.Outcome.ATTRIBUTES));
            } catch (ErrnoException e) {
              untold.add(file);
            }
          });
    } finally {
      permits.forEach(Permit::close);
    }
    untold.forEach(leases::announce);
  }
}
