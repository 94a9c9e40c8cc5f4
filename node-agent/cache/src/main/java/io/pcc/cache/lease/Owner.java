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
 * One file on the node that holds its write lease. The caller's permissions were checked on the
 * caller's own node.
 */
public interface Owner {
  /** What {@link #read} returns if the caller has those bytes already. */
  int UNCHANGED = -1;

  /** The owner has released the file, or is unreachable. Retry through the coordinator. */
  final class Moved extends ErrnoException {
    public Moved(String reason) {
      super(EIO, reason);
    }
  }

  /** The owner died or was cut off during an append, which it may have applied. */
  final class NoReply extends ErrnoException {
    public NoReply(String reason) {
      super(EIO, reason);
    }
  }

  /**
   * Identifies an append. The appends of one lane arrive one at a time, with increasing serials.
   */
  record Ticket(long lane, long serial) {}

  /** The stamp changes whenever the data may have changed. */
  record Status(Stat stat, long stamp) {}

  /** The effect of a change at the origin. The path is empty if it has not changed. */
  record Outcome(BytePath newPath, boolean deleted, boolean setMtime) {
    public static final Outcome ATTRIBUTES = new Outcome(BytePath.EMPTY, false, false);
  }

  Status status(Credentials caller) throws ErrnoException;

  /** Reads at most a block. {@code ifNoneMatch} is the hash of the caller's data for that range. */
  int read(Credentials caller, long offset, MemorySegment into, @Nullable Hash ifNoneMatch)
      throws ErrnoException;

  /**
   * Fails with {@link Moved} if the owner has closed the file, which can then be cached after all.
   */
  default void confirm(Credentials caller) throws ErrnoException {
    read(caller, 0, MemorySegment.NULL, null);
  }

  /** An append has a ticket, unless it comes from a node of an earlier release. */
  int write(
      Credentials caller, long offset, MemorySegment data, boolean append, @Nullable Ticket ticket)
      throws ErrnoException;

  /**
   * Returns how many bytes were applied of the append that was sent {@code age} ago; empty if the
   * owner can't tell. If none were applied, none will be.
   */
  OptionalInt appended(Credentials caller, Ticket ticket, Duration age) throws ErrnoException;

  /** The owner's node name; empty for this node. */
  String node();

  void truncate(Credentials caller, long size) throws ErrnoException;

  void allocate(Credentials caller, int mode, long offset, long length) throws ErrnoException;

  /** Does what {@code fsync} does, or only what {@code close} does. */
  void sync(Credentials caller, boolean flushOnly) throws ErrnoException;

  /**
   * The caller is about to change the file's names or attributes at the origin. The owner keeps the
   * lease meanwhile, and doesn't mistake the change for an outsider's.
   *
   * @return the id to pass to {@link #endChange}
   */
  long beginChange(Credentials caller, boolean restore) throws ErrnoException;

  void endChange(Credentials caller, long change, Outcome outcome) throws ErrnoException;
}
