package io.pcc.cache.takeover;

import com.google.errorprone.annotations.concurrent.GuardedBy;
import io.pcc.cache.lease.Owner;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.OptionalInt;
import java.util.SequencedMap;

/**
 * The outcome of the last append in each lane of the other nodes, in a table that survives a
 * takeover. Calls on one lane require its inode's lock.
 *
 * <p>The first slot holds the time since which no lane has been evicted. Times are on {@link
 * Clock#nanoTime}, which all processes of a machine share.
 */
public final class AppendDedupTable {
  private static final int MAX_LANES = 4096;
  private static final int SLOT_BYTES = 32;
  private static final int IN_FLIGHT = -1;

  /** Allows for the query's own latency. 1% of the age is added for clock drift. */
  private static final Duration MARGIN = Duration.ofMillis(500);

  private record LastAppend(int slot, long serial, long at, int count) {}

  private final Clock clock;
  private final Descriptor table;

  @GuardedBy("this")
  private final SequencedMap<Long, LastAppend> byLane = new LinkedHashMap<>();

  @GuardedBy("this")
  private long completeSince;

  public AppendDedupTable(KeeperLink keeper, Clock clock) throws ErrnoException {
    this.clock = clock;

    table = keeper.table("receipts.1");
    ByteBuffer all = ByteBuffer.wrap(table.readAll());
    setCompleteSince(all.hasRemaining() ? all.getLong() : clock.nanoTime());
    for (int slot = 1; slot < all.limit() / SLOT_BYTES; slot++) {
      all.position(slot * SLOT_BYTES);
      byLane.put(all.getLong(), new LastAppend(slot, all.getLong(), all.getLong(), all.getInt()));
    }
  }

  /** Applies the append, unless its sender has withdrawn it. */
  public int applyOnce(Owner.Ticket ticket, Credentials.Call<Integer> append)
      throws ErrnoException {
    begin(ticket);
    int count;
    try {
      count = append.call();
    } catch (ErrnoException e) {
      put(ticket, 0);
      throw e;
    }
    put(ticket, count);
    return count;
  }

  /** See {@link Owner#appended}. */
  public synchronized OptionalInt resolve(Owner.Ticket ticket, Duration age) throws ErrnoException {
    LastAppend last = byLane.get(ticket.lane());
    if (last != null && last.serial >= ticket.serial()) {
      return last.serial > ticket.serial() || last.count == IN_FLIGHT
          ? OptionalInt.empty()
          : OptionalInt.of(last.count);
    }
    Duration history = Duration.ofNanos(clock.nanoTime() - completeSince);
    boolean neverArrived = history.compareTo(age.plus(age.dividedBy(100)).plus(MARGIN)) > 0;
    put(ticket, neverArrived ? 0 : IN_FLIGHT);
    return neverArrived ? OptionalInt.of(0) : OptionalInt.empty();
  }

  private synchronized void begin(Owner.Ticket ticket) throws ErrnoException {
    LastAppend last = byLane.get(ticket.lane());
    if (last != null && last.serial >= ticket.serial()) {
      throw new Owner.Moved("the append was withdrawn");
    }
    put(ticket, IN_FLIGHT);
  }

  private synchronized void put(Owner.Ticket ticket, int count) throws ErrnoException {
    LastAppend replaced = byLane.get(ticket.lane());
    if (replaced == null && byLane.size() >= MAX_LANES) {
      replaced = byLane.pollFirstEntry().getValue();
      setCompleteSince(Math.max(completeSince, replaced.at));
    }
    int slot = replaced == null ? byLane.size() + 1 : replaced.slot;
    LastAppend lastAppend = new LastAppend(slot, ticket.serial(), clock.nanoTime(), count);
    ByteBuffer entry = ByteBuffer.allocate(SLOT_BYTES).putLong(ticket.lane());
    entry.putLong(lastAppend.serial).putLong(lastAppend.at).putInt(count);
    table.write(entry.array(), (long) slot * SLOT_BYTES);
    byLane.putLast(ticket.lane(), lastAppend);
  }

  @GuardedBy("this")
  private void setCompleteSince(long time) throws ErrnoException {
    table.write(ByteBuffer.allocate(SLOT_BYTES).putLong(time).array(), 0);
    completeSince = time;
  }
}
