package io.pcc.cache.namespace;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.lease.Permit;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The leases held for one change to names or attributes, and the owners that must be told its
 * outcome.
 */
final class MetadataChange implements AutoCloseable {
  private record NotifiedOwner(Owner owner, long number) {}

  private final Credentials caller;
  private final List<Permit> permits = new ArrayList<>();
  private final Map<Inode, Permit> leased = new LinkedHashMap<>();
  private final Map<Inode, NotifiedOwner> owners = new HashMap<>();
  private final Map<Inode, Owner.Outcome> outcomes = new HashMap<>();

  private Runnable beforeRelease = () -> {};

  MetadataChange(Credentials caller) {
    this.caller = caller;
  }

  void beforeRelease(Runnable action) {
    beforeRelease = action;
  }

  void pinName(Permit permit) {
    permits.add(permit);
  }

  /** Acquires the lease of a file or directory, or else notifies the node that owns it. */
  void include(Inode file, List<Inode.Name> changed, boolean restore) throws ErrnoException {
    file.lease()
        .retrying(
            () -> {
              Permit permit = file.lease().acquireToChange(changed);
              Owner owner = permit.owner();
              if (owner == null) {
                permits.add(permit);
                leased.put(file, permit);
              } else {
                owners.put(file, new NotifiedOwner(owner, owner.beginChange(caller, restore)));
              }
              return permit;
            });
  }

  boolean isOwnedElsewhere(Inode file) {
    return owners.containsKey(file);
  }

  void moved(Inode file, BytePath path) {
    outcomes.put(file, new Owner.Outcome(path, false, false));
  }

  void deleted(Inode file) {
    outcomes.put(file, new Owner.Outcome(BytePath.EMPTY, true, false));
  }

  void setMtime(Inode file) {
    outcomes.put(file, new Owner.Outcome(BytePath.EMPTY, false, true));
  }

  @Override
  public void close() {
    List<Inode> unannounced = new ArrayList<>(leased.keySet());
    unannounced.removeIf(inode -> !requireNonNull(leased.get(inode)).hasExpired());
    try {
      beforeRelease.run();
      owners.forEach(
          (file, notified) -> {
            try {
              notified.owner.endChange(
                  caller, notified.number, outcomes.getOrDefault(file, Owner.Outcome.ATTRIBUTES));
            } catch (ErrnoException e) {
              unannounced.add(file);
            }
          });
    } finally {
      permits.forEach(Permit::close);
    }
    unannounced.forEach(inode -> inode.lease().invalidateOtherNodes());
  }
}
