package io.pcc.cache.ledger;

import io.pcc.cache.lease.Owner;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.OptionalInt;
import java.util.SequencedMap;

/**
 * The outcome of the last append in each lane of the other nodes, in a table that survives a takeover. Calls on one lane require its inode's lock.
 *
 * <p>The first slot holds the time since which no lane has been evicted. Times are on {@link System#nanoTime}, which all processes of a machine share.
 */
public final class Receipts {
  private static final int MAX_LANES = 4096;
  private static final int SLOT_BYTES = 32;
  private static final int UNDER_WAY = -1;

  /** Allows for the query's own latency. 1% of the age is added for clock drift. */
  private static final Duration MARGIN = Duration.ofMillis(500);

  private record Receipt(int slot, long serial, long at, int count) {}

  private final Descriptor table;
  private final SequencedMap<Long, Receipt> byLane = new LinkedHashMap<>();
  private long wholeSince;

  public Receipts(KeeperLink keeper) throws ErrnoException {
    table = keeper.table("receipts.1");
    ByteBuffer all = ByteBuffer.wrap(table.readAll());
    setWholeSince(all.hasRemaining() ? all.getLong() : System.nanoTime());
    for (int slot = 1; slot < all.limit() / SLOT_BYTES; slot++) {
      all.position(slot * SLOT_BYTES);
      byLane.put(all.getLong(), new Receipt(slot, all.getLong(), all.getLong(), all.getInt()));
    }
  }

  /** Applies the append, unless its sender has withdrawn it. */
  public int once(Owner.Ticket ticket, Credentials.Call<Integer> append) throws ErrnoException {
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
  public synchronized OptionalInt settle(Owner.Ticket ticket, Duration age) throws ErrnoException {
    Receipt last = byLane.get(ticket.lane());
    if (last != null && last.serial >= ticket.serial()) {
      return last.serial > ticket.serial() || last.count == UNDER_WAY
          ? OptionalInt.empty()
          : OptionalInt.of(last.count);
    }
    Duration remembered = Duration.ofNanos(System.nanoTime() - wholeSince);
    boolean neverCame = remembered.compareTo(age.plus(age.dividedBy(100)).plus(MARGIN)) > 0;
    put(ticket, neverCame ? 0 : UNDER_WAY);
    return neverCame ? OptionalInt.of(0) : OptionalInt.empty();
  }

  private synchronized void begin(Owner.Ticket ticket) throws ErrnoException {
    Receipt last = byLane.get(ticket.lane());
    if (last != null && last.serial >= ticket.serial()) {
      throw new Owner.Moved("the append was withdrawn");
    }
    put(ticket, UNDER_WAY);
  }

  private synchronized void put(Owner.Ticket ticket, int count) throws ErrnoException {
    Receipt replaced = byLane.get(ticket.lane());
    if (replaced == null && byLane.size() >= MAX_LANES) {
      replaced = byLane.pollFirstEntry().getValue();
      setWholeSince(Math.max(wholeSince, replaced.at));
    }
    int slot = replaced == null ? byLane.size() + 1 : replaced.slot;
    Receipt receipt = new Receipt(slot, ticket.serial(), System.nanoTime(), count);
    ByteBuffer entry = ByteBuffer.allocate(SLOT_BYTES).putLong(ticket.lane());
    entry.putLong(receipt.serial).putLong(receipt.at).putInt(count);
    table.write(entry.array(), (long) slot * SLOT_BYTES);
    byLane.putLast(ticket.lane(), receipt);
  }

  private void setWholeSince(long time) throws ErrnoException {
    table.write(ByteBuffer.allocate(SLOT_BYTES).putLong(time).array(), 0);
    wholeSince = time;
  }
}
