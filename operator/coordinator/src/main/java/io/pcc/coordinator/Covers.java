package io.pcc.coordinator;

import static java.util.Objects.requireNonNull;

import io.pcc.protocol.CoverTerms;
import io.pcc.protocol.Key;
import io.pcc.protocol.Kind;
import io.pcc.protocol.Location;
import io.pcc.protocol.Mode;
import io.pcc.protocol.ToCoordinator;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * Decides which directory leases cover their files, and whose covers a request for a file conflicts
 * with. Once a holder has had a read cover, each of its directory leases is assumed to have one, so
 * that covers take no memory here.
 */
final class Covers {
  private final LeaseTable table;
  private final MemberTable memberTable;
  private final WrittenFiles writtenFiles = new WrittenFiles();

  Covers(LeaseTable table, MemberTable memberTable) {
    this.table = table;
    this.memberTable = memberTable;
  }

  /** Returns the cover that goes with a lease that is being granted. */
  CoverTerms grant(Member to, ToCoordinator.Acquire acquire, Mode mode, long now) {
    if (acquire.kind() != Kind.DIRECTORY
        || acquire.cover() == Mode.NONE
        || mode == Mode.SHARED
        || !memberTable.doAllUnderstandCovers()) {
      return CoverTerms.NONE;
    }
    Mode cover = mode.reducedTo(acquire.cover());
    to.holder.mayCover = true;
    if (cover == Mode.WRITE) {
      to.holder.writeCovers.put(acquire.key(), acquire.path());
    }
    return new CoverTerms(
        cover,
        memberTable.haveAllReclaimed()
            ? writtenFiles.horizon(acquire.key(), now)
            : CoverTerms.UNBOUNDED);
  }

  /** Call when a request reaches the head of its queue: no later cover may include its file. */
  void onRequest(ToCoordinator.Acquire acquire, long now) {
    if (acquire.writesFile()) {
      writtenFiles.add(acquire.key(), acquire.location(), now);
    }
  }

  void onCreated(ToCoordinator.Created created, long now) {
    writtenFiles.add(created.key(), Location.of(created.directory()), now);
  }

  /**
   * Returns the holders whose covers may still include a claimed file. It may have become dirty
   * while its node's cache was mounted standalone.
   */
  List<Holder> onClaim(Member from, ToCoordinator.Claim claim) {
    from.holder.mayCover |= claim.cover();
    if (claim.kind() != Kind.FILE
        || claim.mode() != Mode.WRITE
        || (claim.location().isAnywhere() && writtenFiles.contains(claim.key()))) {
      return List.of();
    }
    writtenFiles.add(claim.key(), claim.location(), null);
    return claim.location().isAnywhere() ? holdersAt(Location.ANYWHERE, from) : List.of();
  }

  /** Call when no request for the key is waiting. */
  void settle(Key key) {
    if (writtenFiles.contains(key) && !isWritten(key)) {
      writtenFiles.remove(key);
    }
  }

  /** Call after holders have ended. */
  void sweep(Predicate<Key> hasRequests) {
    writtenFiles.removeIf(file -> !isWritten(file) && !hasRequests.test(file));
  }

  /** The other holders that must exclude the requested file first. */
  List<Holder> conflicting(Member from, ToCoordinator.Acquire acquire) {
    Key directory = acquire.directory();
    if (acquire.writesFile()) {
      return holdersAt(acquire.location(), from);
    }
    Lease lease = acquire.kind() == Kind.FILE && directory != null ? table.get(directory) : null;
    // A node with a write cover may have created the file, and not reported it yet.
    return lease != null
            && lease.mode() == Mode.WRITE
            && lease.hasOtherHolderThan(from.holder)
            && lease.holders().getFirst().writeCovers.containsKey(directory)
        ? lease.holders()
        : List.of();
  }

  /** The directories in which the holders that conflict with a request must exclude its file. */
  static Location locationOf(ToCoordinator.Acquire acquire) {
    return acquire.writesFile()
        ? acquire.location()
        : Location.of(requireNonNull(acquire.directory()));
  }

  private List<Holder> holdersAt(Location location, Member except) {
    Stream<Holder> holders =
        location.isAnywhere()
            ? memberTable.all().stream().map(member -> member.holder)
            : location.directories().stream()
                .map(table::get)
                .filter(Objects::nonNull)
                .filter(lease -> lease.mode() != Mode.SHARED)
                .flatMap(lease -> lease.holders().stream())
                .distinct();
    return holders
        .filter(
            holder ->
                holder.mayCover
                    && holder.state == Holder.State.ACTIVE
                    && !holder.equals(except.holder))
        .toList();
  }

  private boolean isWritten(Key file) {
    Lease lease = table.get(file);
    return lease != null && lease.outlastsSession();
  }
}
