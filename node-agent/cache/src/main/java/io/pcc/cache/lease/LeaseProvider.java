package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.util.List;

/**
 * This node's interface to the coordinator. A lease is kept after use, so that the next use costs
 * no message.
 */
public interface LeaseProvider {
  /** Whether there can be other nodes. */
  boolean isShared();

  /** How long a call waits for an unresponsive node. */
  Duration timeout();

  /**
   * Recovers the intent of a file that an earlier process left dirty. Call before {@link #join}.
   */
  WriteIntent recover(FileId file, BytePath path);

  /** Makes this node a peer, which shares blocks. Call before {@link #join}. */
  default PeerBlocks share(PeerBlocks.BlockServer blockServer) {
    return PeerBlocks.NONE;
  }

  /** Returns once leases can be acquired. */
  void join(LeaseHolder holder) throws ErrnoException;

  /**
   * For a mount that is already in use: until leases can be acquired, only the calls that need one
   * block.
   */
  default void rejoin(LeaseHolder holder) throws ErrnoException {
    join(holder);
  }

  /**
   * Call with no inode locked, since a revocation needs the lock. If this throws, don't access the
   * file.
   */
  Permit acquire(LeaseTarget target, LeaseMode mode) throws ErrnoException;

  /**
   * Like {@link #acquire}, for writing a file that this node has just created in a directory whose
   * lease it has pinned. It may need no message.
   */
  default Permit acquireNew(FileId file, FileId directory, BytePath path) throws ErrnoException {
    return acquire(
        new LeaseTarget(file, LeaseTarget.Type.REGULAR_FILE, null, List.of(directory), path),
        LeaseMode.WRITE);
  }

  /**
   * Requests {@link LeaseMode#LOOK} on all these files in one message, and waits for the replies as
   * long as allowed.
   */
  void prefetch(List<LeaseTarget> files);

  /**
   * Requests {@link LeaseMode#WRITE} on all these files in one message. Pins nothing, and never
   * blocks.
   */
  void requestWrite(List<LeaseTarget> files);

  /** Releases a lease soon, unless the file is in use. Never blocks. */
  void release(FileId file);

  /** Turns the write lease of a file that has no writer into a read lease, unless it is in use. */
  default void downgrade(FileId file) {}

  /** Whether this node holds the file's write lease. */
  boolean owns(FileId file);

  /**
   * Call before a file becomes dirty, or is moved while dirty. Waits for no other node.
   *
   * @param scope the file's directory, or the file itself
   */
  WriteIntent declareIntent(FileId file, FileId scope, BytePath scopePath) throws ErrnoException;

  void renamed(FileId file, BytePath path);

  /** Fails unless every node can follow these bypass rules from now on. */
  void agreeOnBypass(List<String> rules) throws ErrnoException;
}
