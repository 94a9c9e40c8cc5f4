package io.pcc.cache;

import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.HandleTable;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.inode.InodeTable;
import io.pcc.cache.inode.OpenFile;
import io.pcc.cache.lease.Cancellation;
import io.pcc.cache.peer.PeerServer;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import io.pcc.time.Scheduler;
import java.time.Duration;
import java.util.List;

/**
 * Polls for changes to the open files by outsiders and other nodes. It has its own thread, so that
 * a hung origin doesn't block eviction.
 */
final class OpenFileMonitor {
  private static final Duration INTERVAL = Duration.ofMillis(250);

  /** Keeps a file whose owner is unresponsive from delaying the other files. */
  private static final Duration ROUND_TIMEOUT = Duration.ofSeconds(1);

  private final HandleTable handleTable;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final PeerServer peerServer;
  private final Clock clock;
  private final Scheduler thread;

  OpenFileMonitor(
      InodeTable inodes, Revalidator revalidator, Attacher attacher, PeerServer peerServer) {
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.peerServer = peerServer;
    handleTable = inodes.handles();
    clock = inodes.clock();
    thread = clock.newScheduler("revalidate", 1);
  }

  void start() {
    thread.every(INTERVAL, () -> Cancellation.withTimeout(clock, ROUND_TIMEOUT, this::poll));
  }

  void stop() {
    thread.stop();
  }

  /**
   * Passthrough I/O, mappings and {@code sendfile} send no requests, so this polls on their behalf
   * for changes by outsiders or other nodes.
   */
  private void poll() {
    attacher.finishDeferredDetaches();
    peerServer.expireRemoteChanges();
    for (InodeRef ref : handleTable.openFiles()) {
      try (ref) {
        Inode inode = ref.inode();
        List<OpenFile> handles = inode.handles();
        if (!handles.isEmpty() && isDue(inode, handles)) {
          revalidator.check(inode, handles.getFirst().opener());
        }
      } catch (ErrnoException e) {
        // The program gets the error itself when it next needs the origin.
      }
    }
  }

  private boolean isDue(Inode inode, List<OpenFile> handles) {
    long halfWindow = inode.ttl() / 2;
    boolean leased = inode.lease().isHeld();
    boolean due =
        inode.attributeCache().within(halfWindow) == null || !leased || inode.isSetAside();
    if (!due || handles.stream().noneMatch(OpenFile::writes)) {
      return due;
    }
    // An active writer sends its own requests, and a dirty copy is authoritative.
    try (var locked = inode.tryLock()) {
      return locked != null
          && inode.dirtyCopy() == null
          && handles.stream().anyMatch(OpenFile::reads)
          && (!leased || inode.attributeCache().isUnchangedSince(clock.nanoTime() - halfWindow));
    }
  }
}
