package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;

/**
 * This node's side of the coordinator. A lease outlasts its use, so that the next costs no message.
 */
public interface Leases {
  /** Whether there can be other nodes. */
  boolean isShared();

  /** How long a call waits for a node that doesn't answer. */
  Duration patience();

  /** A file that an earlier process left dirty. Call before {@link #join}. */
  WriteIntent recover(FileId file, BytePath path);

  /** Has this node take part in sharing blocks. Call before {@link #join}. */
  default Neighbours share(Neighbours.Host host) {
    return Neighbours.NONE;
  }

  /** Returns once leases can be had. */
  void join(LeaseHolder holder) throws ErrnoException;

  /**
   * For a mount that is in use already: until leases can be had, only the calls that need one wait.
   */
  default void rejoin(LeaseHolder holder) throws ErrnoException {
    join(holder);
  }

  /**
   * Call with no node locked, since a revocation needs the lock. If it throws, leave the file
   * alone.
   */
  Permit acquire(Leasable what, LeaseMode mode) throws ErrnoException;

  /** Asks to look at all of these in one message, and waits for the answers as long as it may. */
  void lookAhead(List<Leasable> files);

  /** Hands a lease back soon, unless the file is in use. It never blocks. */
  void release(FileId file);

  /** Whether this node holds the file's write lease. */
  boolean owns(FileId file);

  /**
   * Call before a file turns dirty, or moves while it is. It waits for no other node.
   *
   * @param scope the file's directory, or the file itself
   */
  WriteIntent intend(FileId file, FileId scope, BytePath scopePath) throws ErrnoException;

  void renamed(FileId file, BytePath path);

  /** Fails unless every node can follow these bypass rules from now on. */
  void agreeOnBypass(List<String> rules) throws ErrnoException;
}
