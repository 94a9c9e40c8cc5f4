package io.pcc.cache.lease;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.cache.store.Hash;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.OptionalInt;
import org.jspecify.annotations.Nullable;

/**
 * One file on the node that keeps its lease. The caller's right to each call was checked where it
 * runs.
 */
public interface Owner {
  /** What {@link #read} returns if the caller has those bytes already. */
  int UNCHANGED = -1;

  /** The owner has let go of the file, or can't be reached. The coordinator must be asked again. */
  final class Moved extends ErrnoException {
    public Moved(String why) {
      super(EIO, why);
    }
  }

  /** The owner has died or been cut off during an append, which it may have made. */
  final class Unanswered extends ErrnoException {
    public Unanswered(String why) {
      super(EIO, why);
    }
  }

  /** Names an append. Those of one lane come one at a time, each with a greater serial. */
  record Ticket(long lane, long serial) {}

  /** The stamp differs whenever the content may. */
  record Status(Stat stat, long stamp) {}

  /** What a change at the origin did. The path is empty if it has not changed. */
  record Outcome(BytePath newPath, boolean deleted, boolean setMtime) {
    public static final Outcome ATTRIBUTES = new Outcome(BytePath.EMPTY, false, false);
  }

  Status status(Credentials who) throws ErrnoException;

  /** At most a block. {@code unless} is the hash of what the caller has there. */
  int read(Credentials who, long offset, MemorySegment into, @Nullable Hash unless)
      throws ErrnoException;

  /**
   * Fails with {@link Moved} if the owner has closed the file, so that it can be cached after all.
   */
  default void confirm(Credentials who) throws ErrnoException {
    read(who, 0, MemorySegment.NULL, null);
  }

  /** An append has a ticket, unless it comes from a node of an earlier release. */
  int write(
      Credentials who, long offset, MemorySegment data, boolean append, @Nullable Ticket ticket)
      throws ErrnoException;

  /**
   * How many bytes of the append that was sent this long ago were made; empty if the owner can't
   * tell. If none were, none will be.
   */
  OptionalInt appended(Credentials who, Ticket ticket, Duration age) throws ErrnoException;

  /** The name of its node; empty for this one. */
  String node();

  void truncate(Credentials who, long size) throws ErrnoException;

  void allocate(Credentials who, int mode, long offset, long length) throws ErrnoException;

  /** Does what {@code fsync} does, or only what {@code close} does. */
  void sync(Credentials who, boolean flushOnly) throws ErrnoException;

  /**
   * The caller is about to change the file's names or attributes at the origin. The owner keeps the
   * lease meanwhile, and doesn't take the change for an outsider's.
   *
   * @return the number to end it by
   */
  long beginChange(Credentials who, boolean restore) throws ErrnoException;

  void endChange(Credentials who, long change, Outcome outcome) throws ErrnoException;
}
