package io.pcc.cache.data;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.takeover.ReplayGuard;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.List;
import java.util.OptionalInt;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/**
 * One append, which must be applied exactly once even if this agent or the file's owner dies during
 * it. Each attempt is noted before it starts, and is in doubt until its reply arrives.
 */
final class Append {
  /** Reads a file as {@code pread} does. */
  interface Reader {
    int read(long offset, MemorySegment into) throws ErrnoException;
  }

  interface Writer {
    int append(MemorySegment data) throws ErrnoException;
  }

  /** The ticket's serial is the send time. {@code ownerHash} is the hash of the owner's name. */
  private record Sent(Owner.Ticket ticket, long ownerHash) {}

  /** Keeps this process's lanes distinct from those of other processes. */
  private static final long LANE_BASE = ThreadLocalRandom.current().nextLong();

  private static final long STARTED = 1;

  private final OpenFile handle;
  private final long offset;
  private final MemorySegment data;
  private int written;
  private boolean inDoubt;
  private @Nullable Sent sent;

  /**
   * @param offset the end of the file, according to the kernel
   */
  Append(OpenFile handle, long offset, MemorySegment data) {
    this.handle = handle;
    this.offset = offset;
    this.data = data;
    List<Long> note = ReplayGuard.previousNote();
    inDoubt = !note.isEmpty() && note.getFirst() == STARTED;
    written = note.size() > 1 ? note.get(1).intValue() : 0;
    sent =
        note.size() > 2 ? new Sent(new Owner.Ticket(note.get(2), note.get(3)), note.get(4)) : null;
  }

  boolean isInDoubt() {
    return inDoubt;
  }

  boolean isComplete() {
    return written > 0 && written == data.byteSize();
  }

  int written() {
    return written;
  }

  /** Returns the total number of bytes appended so far. */
  int writeLocally(Writer file) throws ErrnoException {
    sent = null;
    ReplayGuard.note(STARTED, written);
    return attempt(file);
  }

  /**
   * Returns the same total. The kernel sends one write per inode at a time, so each inode is a
   * lane.
   */
  int forward(Owner owner) throws ErrnoException {
    Owner.Ticket ticket =
        new Owner.Ticket(LANE_BASE + handle.inode().nodeId(), handle.inode().clock().nanoTime());
    sent = new Sent(ticket, owner.node().hashCode());
    ReplayGuard.note(STARTED, written, ticket.lane(), ticket.serial(), sent.ownerHash);
    return attempt(rest -> owner.write(handle.opener(), offset, rest, true, ticket));
  }

  /**
   * Resolves an in-doubt attempt if it was sent to this owner, and the owner still has a record of
   * it.
   */
  void queryOwner(Owner owner) throws ErrnoException {
    if (sent != null && sent.ownerHash == owner.node().hashCode()) {
      Duration age = Duration.ofNanos(handle.inode().clock().nanoTime() - sent.ticket.serial());
      OptionalInt count = owner.appended(handle.opener(), sent.ticket, age);
      if (count.isPresent()) {
        resolve(count.getAsInt());
      }
    }
  }

  /**
   * Resolves an in-doubt attempt by searching the file's data. Other nodes may have appended before
   * and after it.
   */
  void search(Reader file) throws ErrnoException {
    resolve(find(file, offset + written, data.asSlice(written)));
  }

  /**
   * How many bytes of the data the file has past the offset: all of them, or a prefix if the file
   * has nothing else there.
   */
  static int find(Reader file, long offset, MemorySegment data) throws ErrnoException {
    String wanted = text(data);
    String tail = "";
    long end = offset;
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment block = arena.allocate(Blocks.SIZE);
      for (int count = Blocks.SIZE; count == Blocks.SIZE; end += count) {
        count = file.read(end, block);
        tail += text(block.asSlice(0, count));
        if (tail.contains(wanted)) {
          return wanted.length();
        }
        tail = tail.substring(Math.max(0, tail.length() - wanted.length()));
      }
    }
    return end - offset == tail.length() && wanted.startsWith(tail) ? tail.length() : 0;
  }

  private int attempt(Writer file) throws ErrnoException {
    inDoubt = true;
    try {
      return written + file.append(data.asSlice(written));
    } catch (ErrnoException e) {
      if (!(e instanceof Owner.NoReply)) {
        resolve(0);
      }
      throw e;
    }
  }

  private void resolve(int count) {
    written = (int) Math.min(written + count, data.byteSize());
    inDoubt = false;
    ReplayGuard.note(0, written);
  }

  private static String text(MemorySegment bytes) {
    return new String(bytes.toArray(JAVA_BYTE), ISO_8859_1);
  }
}
